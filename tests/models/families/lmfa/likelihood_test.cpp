#include <algorithm>

#include "models/families/lmfa/decode.hpp"
#include "models/families/lmfa/refine_bfgs.hpp"
#include "models/families/lmfa/start.hpp"
#include "tests/models/families/lmfa/dense_lmfa.hpp"
#include "tests/support/checks.hpp"

namespace ildsim::lmfa {
namespace {

MatrixXd uniform(Index rows, Index columns, double low, double high, Random& random) {
  MatrixXd values(rows, columns);
  for (double& value : values.reshaped()) value = random.uniform(low, high);
  return values;
}

// Data and parameters, in units that need no scaling.
struct Case {
  Dataset data;
  Structure structure;
  Timing timing;
  Parameters parameters;

  std::vector<Series> series(bool every_row = false) const {
    return trace_series(data, structure, timing, every_row);
  }

  Panel panel(Simd simd, bool every_row = false) const {
    Units units;
    units.items.resize(structure.items.size());
    units.initial.resize(structure.initial_covariates.size());
    units.transition.resize(structure.transition_covariates.size());
    return pack(data, series(every_row), units, lane_count(simd));
  }

  Expectations expect(Simd simd) const {
    return Likelihood(panel(simd), shape_of(parameters), timing.clock, simd).expect(parameters);
  }

  double dense_loglik() const {
    double total = 0;
    for (const Person& person : data.persons)
      total += test::sum_over_paths(person, parameters, timing).loglik;
    return total;
  }
};

Parameters random_parameters(Index states, Index items, size_t covariates, Clock clock, Random& random) {
  Parameters parameters{
      {},
      {clock, {uniform(1, states, 0.1, 1, random), {}}, {uniform(states, states, 0.02, 0.8, random), {}}}};
  if (clock == Clock::kContinuous) parameters.chain.transition.weights.diagonal().setZero();
  for (size_t c = 0; c < covariates; ++c) {
    parameters.chain.initial.slopes.push_back(uniform(1, states, -1, 1, random));
    parameters.chain.transition.slopes.push_back(uniform(states, states, -1, 1, random));
  }
  for (Index k = 0; k < states; ++k) {
    parameters.states.push_back({uniform(items, 1, -1, 1, random),
                                 uniform(items, random.integer(1, 6), -1, 1, random),
                                 uniform(items, 1, 0.2, 1.5, random)});
  }
  return parameters;
}

// Every clock and 1 to 5 states, with and without covariates and missing values. Gaps run from 0 to 1,000,
// and in some cases take so few values that the kernel makes a table of them.
Case random_case(uint64_t seed) {
  Random random(seed);
  const auto states = static_cast<Index>(1 + seed % 5);
  const auto items = static_cast<size_t>(random.integer(1, 9));
  const auto covariates = static_cast<size_t>(seed / 15 % 3);
  const double missing = random.uniform() < 0.5 ? 0.25 : 0;
  const bool few_gaps = random.uniform() < 0.4;
  Case c{{},
         {std::vector<std::string>(items), {}, {}},
         {static_cast<Clock>(seed % 3), 0.5, random.uniform() < 0.5},
         {}};
  for (size_t i = 0; i < covariates; ++i) c.structure.initial_covariates.push_back(std::to_string(i));
  c.structure.transition_covariates = c.structure.initial_covariates;
  c.data.variables = c.structure.variables();
  c.parameters = random_parameters(states, static_cast<Index>(items), covariates, c.timing.clock, random);
  c.data.persons.resize(static_cast<size_t>(few_gaps ? 40 : random.integer(2, 11)));
  for (Person& person : c.data.persons) {
    double time = 0;
    for (int64_t t = random.integer(1, states > 3 ? 4 : 5); t > 0; --t) {
      const double kind = random.uniform();
      time += few_gaps ? 1.5 * std::floor(3 * kind)
                       : (kind < 0.15 ? 0 : std::pow(10, random.uniform(-3, kind > 0.9 ? 3 : 1)));
      person.times.push_back(time);
      const bool skipped = t > 1 && random.uniform() < missing;
      for (size_t j = 0; j < items; ++j)
        person.items.push_back(skipped || (j > 0 && random.uniform() < missing) ? kMissing
                                                                                : 1.5 * random.normal());
      for (size_t i = 0; i < covariates; ++i) person.covariates.push_back(random.normal());
    }
  }
  return c;
}

// Every matrix of the parameters, in a fixed order.
std::vector<std::span<double>> parts(Parameters& parameters) {
  std::vector<std::span<double>> result;
  const auto add = [&](auto& matrix) { result.emplace_back(matrix.data(), matrix.size()); };
  for (State& state : parameters.states) {
    add(state.intercept);
    add(state.loading);
    add(state.unique);
  }
  for (LogLinear* model : {&parameters.chain.initial, &parameters.chain.transition}) {
    add(model->weights);
    for (MatrixXd& slopes : model->slopes) add(slopes);
  }
  return result;
}

constexpr uint64_t kCases = 135;

TEST_CASE("the LMFA likelihood is the sum over all paths of states") {
  size_t tabled = 0;
  for (uint64_t seed = 0; seed < kCases; ++seed) {
    const Case c = random_case(seed);
    const double expected = c.dense_loglik();
    for (const Simd simd : available_simd()) {
      INFO("seed ", seed, " on ", simd_name(simd));
      CHECK_NEAR(c.expect(simd).loglik, expected, 1e-9);
      tabled += c.panel(simd).distinct_gaps.empty() ? 0 : 1;
    }
  }
  CHECK(tabled > 20);
}

TEST_CASE("the LMFA gradient is that of the sum over all paths, along a random direction in each matrix") {
  constexpr double kStep = 1e-5;
  for (uint64_t seed = 0; seed < kCases; seed += 2) {
    const Case c = random_case(seed);
    std::vector<Parameters> gradients;
    for (const Simd simd : available_simd()) gradients.push_back(gradient(c.parameters, c.expect(simd)));
    Random random(seed);
    for (size_t part = 0; part < parts(gradients[0]).size(); ++part) {
      Case up = c;
      Case down = c;
      std::vector<double> direction;
      for (size_t i = 0; i < parts(up.parameters)[part].size(); ++i) {
        direction.push_back(random.normal() * parts(up.parameters)[part][i]);
        parts(up.parameters)[part][i] += kStep * direction[i];
        parts(down.parameters)[part][i] -= kStep * direction[i];
      }
      const double expected = (up.dense_loglik() - down.dense_loglik()) / (2 * kStep);
      for (Parameters& found : gradients) {
        double slope = 0;
        for (size_t i = 0; i < direction.size(); ++i) slope += direction[i] * parts(found)[part][i];
        INFO("seed ", seed, ", part ", part);
        CHECK_NEAR(slope, expected, 1e-5 + 1e-7 * std::abs(expected));
      }
    }
  }
}

TEST_CASE("posterior probabilities and the most likely path are those of the list of all paths") {
  for (uint64_t seed = 0; seed < kCases; ++seed) {
    const Case c = random_case(seed);
    const Simd simd = available_simd()[seed % available_simd().size()];
    const std::vector<Decoding> decodings = decode(c.panel(simd, true), c.series(true), c.parameters, simd);
    REQUIRE(decodings.size() == c.data.persons.size());
    for (size_t i = 0; i < decodings.size(); ++i) {
      const test::AllPaths expected = test::sum_over_paths(c.data.persons[i], c.parameters, c.timing);
      INFO("seed ", seed, ", person ", i);
      CHECK((decodings[i].probabilities - expected.posteriors).cwiseAbs().maxCoeff() < 1e-10);
      CHECK(decodings[i].path == expected.best_path);
    }
  }
}

// One person, who is in state `from` for certain at time 0, and in state `to` after the gap.
Case one_move(const MatrixXd& intensities, Index from, Index to, double gap) {
  const Index states = intensities.rows();
  Case c{{{{"y"}, {}},
          {{"1", {0, gap}, {100 * static_cast<double>(from), 100 * static_cast<double>(to)}, {}, {}}}},
         {{"y"}, {}, {}},
         {},
         {{}, {Clock::kContinuous, {MatrixXd::Ones(1, states), {}}, {intensities, {}}}}};
  for (Index k = 0; k < states; ++k)
    c.parameters.states.push_back(
        {VectorXd::Constant(1, 100 * static_cast<double>(k)), MatrixXd::Zero(1, 1), VectorXd::Ones(1)});
  return c;
}

TEST_CASE(
    "the derivative of exp(Q gap) is the block-matrix one for repeated, complex and defective eigenvalues") {
  const std::vector<std::pair<std::string, MatrixXd>> chains = {
      {"repeated", MatrixXd{{0, 0.026, 0.026}, {0.026, 0, 0.026}, {0.026, 0.026, 0}}},
      {"complex", MatrixXd{{0, 1, 0}, {0, 0, 1}, {1, 0, 0}}},
      {"defective: -3 twice, with one eigenvector", MatrixXd{{0, 1, 0}, {0, 0, 1}, {4, 0, 0}}},
      {"defective and absorbing", MatrixXd{{0, 0.5, 0}, {0, 0, 0.5}, {0, 0, 0}}},
      {"stiff", MatrixXd{{0, 50, 1e-3}, {20, 0, 1e-4}, {1e-3, 1e-2, 0}}}};
  for (const auto& chain : chains) {
    MatrixXd q = chain.second;
    q.diagonal() = -q.rowwise().sum().eval();
    for (const double gap : {1e-3, 0.7, 13.0, 8760.0}) {
      const MatrixXd p = test::dense_exponential(q * gap);
      CHECK((Chain{Clock::kContinuous, {}, {chain.second, {}}}.transition_matrix(gap, {}) - p).norm() < 1e-9);
      for (Index move = 0; move < 9; ++move) {
        const Index from = move / 3;
        const Index to = move % 3;
        if (p(from, to) < 1e-12) continue;
        const Case c = one_move(chain.second, from, to, gap);
        for (const Simd simd : available_simd()) {
          const MatrixXd found =
              gradient(c.parameters, c.expect(simd)).chain.transition.weights * p(from, to);
          for (Index entry = 0; entry < 9; ++entry) {
            MatrixXd block = MatrixXd::Zero(6, 6);
            block.topLeftCorner(3, 3) = block.bottomRightCorner(3, 3) = q;
            block(entry / 3, 3 + entry % 3) += 1;
            block(entry / 3, 3 + entry / 3) -= 1;
            const double expected = test::dense_exponential(block * gap)(from, 3 + to);
            INFO(chain.first, ", gap ", gap, ", move ", move, ", entry ", entry);
            CHECK_NEAR(found(entry / 3, entry % 3), expected, 1e-11 * gap + 1e-8 * std::abs(expected));
          }
        }
      }
    }
  }
}

TEST_CASE("two occasions at one time share a state, however much each favours its own") {
  const Case c = one_move(MatrixXd{{0, 1}, {1, 0}}, 0, 1, 0);
  CHECK_NEAR(c.expect(chosen_simd()).loglik, c.dense_loglik(), 1e-9);
  CHECK(c.dense_loglik() < -5000);
}

TEST_CASE("neither an EM step nor an accelerated cycle lowers the likelihood") {
  for (uint64_t seed = 0; seed < kCases; ++seed) {
    const Case c = random_case(seed);
    if (c.data.persons.size() < 40 || c.structure.items.size() < 3) continue;
    const Problem problem(c.data, c.structure, c.timing, 1e-4, chosen_simd());
    const Shape shape(c.parameters.states.size(), c.structure.items.size() / 3);
    Likelihood likelihood(problem, shape, {});
    Ascent ascent{Starts(problem).draw(shape, Random(seed))};
    const double first = likelihood.expect(ascent.parameters).loglik;
    for (int step = 0; step < 30; ++step) {
      const double before = likelihood.expect(ascent.parameters).loglik;
      if (step % 2 == 0) maximize(likelihood.latest(), problem, ascent.parameters);
      if (step % 2 == 1) em_cycle(likelihood, problem, ascent);
      INFO("seed ", seed, ", step ", step);
      CHECK(likelihood.expect(ascent.parameters).loglik >= std::max(before, ascent.loglik) - 1e-8);
    }
    CHECK(likelihood.latest().loglik > first + 0.1);
  }
}

TEST_CASE("a chart keeps the likelihood, has one coordinate per free parameter, and passes the gradient on") {
  for (uint64_t seed = 0; seed < kCases; ++seed) {
    Case c = random_case(seed);
    if (c.data.persons.size() < 40 || c.structure.items.size() < 6) continue;
    const Problem problem(c.data, c.structure, c.timing, 1e-4, chosen_simd());
    Likelihood likelihood(problem, shape_of(c.parameters), {});
    const LocalCoordinates chart(problem, c.parameters);
    const Objective objective = chart.objective(likelihood);
    const Point centre = evaluate(objective, chart.centre());
    INFO("seed ", seed);
    CHECK_NEAR(-centre.value, likelihood.expect(c.parameters).loglik, 1e-8);
    CHECK(static_cast<size_t>(centre.x.size()) == problem.free_parameters(shape_of(c.parameters)));
    for (Index i = 0; i < centre.x.size(); ++i) {
      const VectorXd step = 1e-5 * VectorXd::Unit(centre.x.size(), i);
      const double rise =
          evaluate(objective, centre.x + step).value - evaluate(objective, centre.x - step).value;
      CHECK_NEAR(centre.gradient[i], rise / 2e-5, 1e-5);
    }
  }
}

}  // namespace
}  // namespace ildsim::lmfa
