#include "models/families/ouf/likelihood.hpp"
#include "models/families/ouf/coordinates.hpp"
#include "tests/models/families/ouf/dense_ouf.hpp"
#include "tests/support/checks.hpp"

namespace ildsim::test {
namespace {

using Eigen::VectorXd;
using namespace ouf;

struct Problem {
  Structure structure;
  Dataset data;
  Units units;
};

// Persons of every kind: complete, with whole factors or occasions missing, with single items missing, with
// one occasion, with none answered, and with equal times and very long gaps.
Problem random_problem(size_t factors, Random& random) {
  Problem problem;
  Structure& structure = problem.structure;
  for (size_t f = 0; f < factors; ++f) {
    structure.factors.push_back("f" + std::to_string(f));
    structure.first_item.push_back(structure.items.size());
    for (int64_t n = random.integer(f == 0 ? 2 : 1, 3); n > 0; --n)
      structure.items.push_back("y" + std::to_string(structure.items.size()));
  }
  structure.first_item.push_back(structure.items.size());
  problem.data.variables.items = structure.items;
  for (int i = 0; i < 14; ++i) {
    Person& person = problem.data.persons.emplace_back();
    double time = random.normal();
    for (int64_t n = i < 2 ? 1 : random.integer(2, 4); n > 0; --n) {
      const double kind = random.uniform();
      person.times.push_back(time += kind < 0.15 ? 0 : (kind < 0.2 ? 1000 : random.uniform(0.01, 2)));
      const auto skipped_factor = static_cast<size_t>(random.integer(0, 6));
      for (size_t k = 0; k < structure.items.size(); ++k) {
        const bool missing =
            i == 13 || structure.factor_of(k) == skipped_factor || (i % 4 == 0 && random.uniform() < 0.3);
        person.items.push_back(missing ? kMissing : 1 + random.normal());
      }
    }
  }
  problem.units = measure_units(problem.data, false);
  return problem;
}

VectorXd random_coordinates(const Coordinates& coordinates, Random& random) {
  VectorXd x(coordinates.size());
  for (double& entry : x) entry = 0.6 * random.normal();
  return coordinates.bounds().clamp(x);
}

double fast_loglik(const Problem& problem, Coordinates& coordinates, Simd simd, const VectorXd& x,
                   VectorXd& gradient) {
  const Panel panel = pack(problem.data, problem.structure, lane_count(simd));
  Whitened parameters(problem.structure);
  Whitened bar(problem.structure);
  coordinates.unpack(x, parameters);
  const auto likelihood = make_likelihood(panel, simd);
  likelihood->evaluate(parameters, bar);  // the second call must not see what the first left behind
  const double value = likelihood->evaluate(parameters, bar);
  gradient.resize(x.size());
  coordinates.chain(parameters, bar, gradient);
  return value;
}

long double slow_loglik(const Problem& problem, Coordinates& coordinates, const VectorXd& x) {
  Whitened parameters(problem.structure);
  coordinates.unpack(x, parameters);
  const Dense root = square_matrix(parameters.root);
  const Dense theta = root.transpose()
                          .triangularView<Eigen::Upper>()
                          .solve(Dense(root.lazyProduct(square_matrix(parameters.drift)).transpose()))
                          .transpose();
  return dense_loglik(problem.data, problem.structure, parameters, theta, root.lazyProduct(root.transpose()));
}

// The value, and the slope along several directions, against the dense form on every instruction set.
void check_against_dense(const Problem& problem, Coordinates& coordinates, const VectorXd& x,
                         const Eigen::MatrixXd& directions, const VectorXd& steps, double tolerance) {
  const auto expected = static_cast<double>(slow_loglik(problem, coordinates, x));
  VectorXd slopes(directions.cols());
  for (Eigen::Index d = 0; d < directions.cols(); ++d) {
    const double step = steps[d];
    slopes[d] = static_cast<double>(slow_loglik(problem, coordinates, x + step * directions.col(d)) -
                                    slow_loglik(problem, coordinates, x - step * directions.col(d))) /
                (2 * step);
  }
  for (const Simd simd : available_simd()) {
    INFO(simd_name(simd), " with ", problem.structure.factors.size(), " factors");
    VectorXd gradient;
    CHECK_NEAR(fast_loglik(problem, coordinates, simd, x, gradient), expected,
               tolerance * 1e-4 * std::abs(expected));
    for (Eigen::Index d = 0; d < directions.cols(); ++d) {
      CHECK_NEAR(gradient.dot(directions.col(d)), slopes[d], tolerance * (1 + std::abs(slopes[d])));
    }
  }
}

}  // namespace

TEST_CASE("the log-likelihood and its gradient equal the dense form's") {
  Random random(1);
  for (const size_t factors : {1, 1, 2, 2, 2, 3, 3, 4, 5, 7}) {
    const Problem problem = random_problem(factors, random);
    Coordinates coordinates(problem.structure, problem.units, /*with_means=*/true);
    Eigen::MatrixXd directions =
        Eigen::MatrixXd::Identity(coordinates.size(), factors <= 3 ? coordinates.size() : 4);
    if (factors > 3) directions = directions.unaryExpr([&](double) { return random.normal(); });
    check_against_dense(problem, coordinates, random_coordinates(coordinates, random), directions,
                        VectorXd::Constant(directions.cols(), 1e-6), 1e-7);
  }
}

TEST_CASE("the log-likelihood and its gradient stay accurate on every bound") {
  Random random(2);
  const Problem problem = random_problem(2, random);
  Coordinates coordinates(problem.structure, problem.units, /*with_means=*/true);
  const Bounds bounds = coordinates.bounds();
  const Eigen::Index dynamics = coordinates.dynamics();
  const std::vector<std::pair<Eigen::Index, const VectorXd*>> cases = {
      {coordinates.index_of({Kind::kVarU, 0}), &bounds.lower},
      {coordinates.index_of({Kind::kVarE, 1}), &bounds.lower},
      {dynamics, &bounds.lower},
      {dynamics + 1, &bounds.upper},
      {dynamics + 2, &bounds.upper},
      {dynamics + 3, &bounds.lower}};
  for (const auto& [index, bound] : cases) {
    VectorXd x = random_coordinates(coordinates, random);
    x[index] = (*bound)[index];
    const auto coordinate = index;  // clang cannot capture a structured binding
    INFO("coordinate ", coordinate, " at ", x[coordinate]);
    // A tiny var_e curves sharply, which needs a short step, and makes the dense form noisy, which needs long
    // ones.
    VectorXd steps = VectorXd::Constant(x.size(), 1e-5);
    steps[index] = 1e-7;
    check_against_dense(problem, coordinates, x, Eigen::MatrixXd::Identity(x.size(), x.size()), steps, 1e-4);
  }
}

TEST_CASE("every point of the coordinates is a process with unit variances and diagonal noise") {
  Random random(3);
  for (const size_t factors : {1, 2, 3, 5}) {
    const Problem problem = random_problem(factors, random);
    Coordinates coordinates(problem.structure, problem.units, /*with_means=*/false);
    // With no noise at all theta does not determine rho, so keep away from that bound.
    const Parameters parameters = coordinates.parameters_at(
        random_coordinates(coordinates, random)
            .cwiseMax(coordinates.bounds().lower + VectorXd::Constant(coordinates.size(), 0.1)));
    const Dense theta = square_matrix(parameters.theta);
    const Dense rho = square_matrix(parameters.rho);
    CHECK((dense_rho(theta) - rho).norm() < 1e-10);
    for (Eigen::Index f = 0; f < theta.rows(); ++f)
      CHECK_NEAR(2 * theta.row(f).dot(rho.col(f)), parameters.noise[f], 1e-10);
    const Parameters again = coordinates.parameters_at(coordinates.pack(parameters));
    CHECK((square_matrix(again.rho) - rho).norm() < 1e-10);
    CHECK_NEAR(again.noise.back(), parameters.noise.back(), 1e-10);
  }
}

}  // namespace ildsim::test
