#include <numbers>

#include "models/numerics/delta_method.hpp"
#include "models/numerics/ou_process.hpp"
#include "tests/models/families/ouf/dense_ouf.hpp"
#include "tests/support/checks.hpp"

namespace ildsim::test {
namespace {

using Eigen::VectorXd;

Minimum minimize_from(const Objective& objective, const VectorXd& start, double lower, double upper) {
  const auto size = start.size();
  return minimize(objective, {VectorXd::Constant(size, lower), VectorXd::Constant(size, upper)},
                  begin_descent(objective, start, VectorXd::Ones(size)), {});
}

double rosenbrock(const VectorXd& x, VectorXd& gradient) {
  const double valley = x[1] - x[0] * x[0];
  gradient << -400 * x[0] * valley - 2 * (1 - x[0]), 200 * valley;
  return 100 * valley * valley + (1 - x[0]) * (1 - x[0]);
}

}  // namespace

TEST_CASE("transitions equal the matrix exponential for real, complex, repeated and defective eigenvalues") {
  const std::vector<double> gaps = {0, 1e-9, 0.1, 1e5, 1, 2.5, 0.001, 30, 0.33, 7, 1e12};
  for (const std::vector<double>& drift : std::vector<std::vector<double>>{{0.8},
                                                                           {1, 0.6, 4, 5},
                                                                           {0.3, 4, -4, 0.3},
                                                                           {2, 0, 0, 2},
                                                                           {1, 1, 0, 1},
                                                                           {1, 1, 1e-14, 1},
                                                                           {1e-4, 0.01, -0.01, 300},
                                                                           {1, 1, 0, 0, 1, 1, 0, 0, 1}}) {
    const Dense theta = square_matrix(drift);
    for (const Simd simd : available_simd()) {
      const std::vector<double> all = ou_transitions(drift, theta.rows(), gaps, simd);
      auto next = all.begin();
      for (const double gap : gaps) {
        const Dense actual = square_matrix({next, next + theta.size()});
        next += theta.size();
        CHECK((actual - dense_exponential(-theta * gap)).norm() < 1e-13);
      }
    }
  }
}

TEST_CASE("half-lives match their closed forms") {
  const std::vector<double> identity = {1, 0, 0, 1};
  const std::vector<double> separate = {1e-6, 0, 0, 50};
  const OuProcess stiff{2, separate, identity, chosen_simd()};
  CHECK_NEAR(stiff.half_life(0) * 1e-6, std::numbers::ln2, 1e-9);
  CHECK_NEAR(stiff.half_life(1) * 50, std::numbers::ln2, 1e-9);
  const std::vector<double> rotation = {0, 2, -2, 0};  // the autocorrelation is cos(2 lag)
  CHECK_NEAR((OuProcess{2, rotation, identity, chosen_simd()}.half_life(0)), std::numbers::pi / 6, 1e-9);
  const std::vector<double> still = {0, 0, 0, 0};
  CHECK(std::isnan(OuProcess{2, still, identity, chosen_simd()}.half_life(0)));
}

TEST_CASE("the optimiser follows Rosenbrock's valley, and its curvature gives the inverse Hessian") {
  const Minimum minimum = minimize_from(rosenbrock, Eigen::Vector2d(-1.2, 1), -5, 5);
  CHECK(minimum.termination == Termination::kConverged);
  CHECK((minimum.point.x - Eigen::Vector2d(1, 1)).norm() < 1e-3);
  const DeltaMethod delta(minimum.curvature, {});
  CHECK_NEAR(delta.se(0, VectorXd::Ones(1)), std::sqrt(0.5), 1e-2);
  CHECK_NEAR(delta.se(1, VectorXd::Ones(1)), std::sqrt(2.005), 1e-2);
}

TEST_CASE("the optimiser lands exactly on a bound that holds the minimum") {
  const Minimum minimum = minimize_from(rosenbrock, Eigen::Vector2d(-1.2, 0), -5, 0.5);
  CHECK(minimum.termination == Termination::kConverged);
  CHECK(minimum.point.x[0] == 0.5);
  CHECK_NEAR(minimum.point.x[1], 0.25, 1e-5);
  CHECK(minimum.curvature.held == std::vector<Eigen::Index>{0});
}

TEST_CASE("a saddle is not taken for a minimum") {
  const auto double_well = [](const VectorXd& x, VectorXd& gradient) {
    gradient << 2 * x[0], 4 * x[1] * (x[1] * x[1] - 2);
    return x[0] * x[0] + std::pow(x[1] * x[1] - 2, 2);
  };
  CHECK_NEAR(std::abs(minimize_from(double_well, Eigen::Vector2d(1, 0), -5, 5).point.x[1]),
             std::numbers::sqrt2, 1e-4);
}

TEST_CASE("small steps are not taken for convergence") {
  const auto misleading = [](const VectorXd& x, VectorXd& gradient) {
    gradient << 2 * x[0] + 1;
    return x[0] * x[0];
  };
  CHECK(minimize_from(misleading, VectorXd::Zero(1), -5, 5).termination != Termination::kConverged);
}

}  // namespace ildsim::test
