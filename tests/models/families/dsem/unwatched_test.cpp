// The run-in and long gaps against the slow and obvious way to take them: a row for every step.
#include <nlohmann/json.hpp>
#include <numbers>

#include "models/families/dsem/problem.hpp"
#include "tests/support/posterior_checks.hpp"

namespace ildsim::test {
namespace {

// Far from an answer, a covariate counts with its mean over a block of steps.
constexpr double kOfBlocks = 1e-5;

struct Unwatched {
  std::vector<std::string> items, within, persons;
  std::vector<std::string> lagged;
  double tolerance = 1e-9;

  Settings method(bool from_initial) const {
    Json block{{"observed", items}, {"covariates", {"x"}}, {"within", within}, {"persons", persons}};
    for (const std::string& name : from_initial ? lagged : std::vector<std::string>{})
      block["initial"][name] = 1;
    return {Json{{"equations", block}}, "model.json"};
  }
};

using CovariateAt = std::function<double(size_t person, double time)>;

// Bursts of a few rows each, with these gaps between them.
Dataset in_bursts(const Unwatched& model, const std::vector<std::vector<int>>& gaps, const CovariateAt& x) {
  Random random(1);
  Dataset data{{model.items, {"x"}}, {}};
  for (size_t i = 0; i < gaps.size(); ++i) {
    Person& person = data.persons.emplace_back();
    double time = 1;
    for (size_t burst = 0; burst <= gaps[i].size(); ++burst) {
      for (int row = 0; row < 14; ++row, ++time) {
        if (row > 0 && random.uniform() < 0.2) continue;
        person.times.push_back(time);
        person.covariates.push_back(x(i, time));
        for (size_t j = 0; j < model.items.size(); ++j) person.items.push_back(random.normal());
      }
      time += burst < gaps[i].size() ? gaps[i][burst] : 0;
    }
  }
  return data;
}

// From so long before the first answer that the start is forgotten.
Dataset with_every_step(const Dataset& data, const CovariateAt& x) {
  Dataset result{data.variables, {}};
  for (size_t i = 0; i < data.persons.size(); ++i) {
    const Person& sparse = data.persons[i];
    Person& person = result.persons.emplace_back();
    size_t row = 0;
    for (int time = -300; row < sparse.occasions(); ++time) {
      person.times.push_back(time);
      person.covariates.push_back(x(i, time));
      const bool is_row = sparse.times[row] == time;
      for (const double y : sparse.items_at(row)) person.items.push_back(is_row ? y : kMissing);
      row += is_row ? 1 : 0;
    }
  }
  return result;
}

// Returns the number of steps that the filter takes.
size_t check_against_every_step(const Unwatched& model, const std::vector<std::vector<int>>& gaps,
                                const CovariateAt& x) {
  const Dataset data = in_bursts(model, gaps, x);
  const dsem::Problem fast(dsem::Specification(model.method(false)), data);
  const dsem::Problem slow(dsem::Specification(model.method(true)), with_every_step(data, x));
  REQUIRE_FALSE(slow.compiled.model.system.start);
  REQUIRE_FALSE(slow.compiled.model.system.jump);
  for (const Simd simd : available_simd()) {
    INFO(simd_name(simd), " with ", model.method(false).json().dump());
    const multilevel::KernelLayout layout(fast.compiled.model, fast.panel, simd),
        slow_layout(slow.compiled.model, slow.panel, simd);
    multilevel::Posterior posterior(layout), reference(slow_layout);
    Random random(2);
    Eigen::VectorXd point = random_point(posterior, random);
    std::vector<double> reported(layout.model.population.size() + layout.model.summaries.size());
    posterior.report(posterior.position(point), reported);

    Eigen::VectorXd same(point.size());
    for (Eigen::Index k = 0; k < posterior.shared(); ++k) {
      const auto own = std::ranges::find(layout.model.population,
                                         slow_layout.model.parameters[static_cast<size_t>(k)].name,
                                         &multilevel::Named::name);
      same[k] = reported[static_cast<size_t>(own - layout.model.population.begin())];
    }
    const auto persons = static_cast<Eigen::Index>(gaps.size());
    for (Eigen::Index k = 0; k < point.size() - posterior.shared(); ++k) {
      const size_t source = slow.panel.persons[static_cast<size_t>(k % persons)].source;
      const auto unit = std::ranges::find(fast.panel.persons, source, &multilevel::Series::source) -
                        fast.panel.persons.begin();
      same[posterior.shared() + k] = point[posterior.shared() + k - k % persons + unit];
    }
    multilevel::Probe found, expected;
    posterior.inspect(posterior.position(point), found);
    reference.inspect(reference.position(same), expected);
    CHECK_NEAR(found.log_likelihood, expected.log_likelihood,
               model.tolerance * std::abs(expected.log_likelihood));
    check_gradient(posterior, posterior.position(point));

    if (simd != chosen_simd() || layout.model.system.states() > 2) continue;  // for time
    const multilevel::KernelLayout joint_layout(fast.compiled.model, fast.panel, simd,
                                                multilevel::States::kSampled);
    multilevel::Posterior joint(joint_layout);
    check_gradient(joint, joint.position(random_point(joint, random)));
  }
  return fast.panel.persons.front().steps;
}

std::vector<Unwatched> unwatched_models() {
  return {
      {{"y"}, {"y = a*y[-1] + b*x + normal(s)"}, {"mean(y) = m + normal(tau)"}, {"y"}},
      {{"y"},
       {"y = a*y[-1] + b*x[-1] + c + normal(s)"},
       {"mean(y) = 0", "a = a0 + normal(tau1)", "c = c0 + normal(tau2)"},
       {"y"}},
      {{"y", "z"},
       {"y = f + d*x + normal(s1)", "z = l*f + normal(s2)", "f = a*f[-1] + 0.5*e*f[-2] + b*x + normal(s3)"},
       {"mean(y) = m1 + normal(tau1)", "mean(z) = m2", "atanh(a) = a0 + normal(tau2)",
        "b = b0 + normal(tau3)"},
       {"f"}},
      {{"y", "z"},
       {"y = a*y[-1] + c*z[-1] + b*x + normal(s1)", "z = d*y + e*z[-1] + normal(s2)"},
       {"mean(y) = m1 + normal(tau1)", "mean(z) = m2 + normal(tau2)", "log(s1) = v + normal(tau3)",
        "c = c0 + normal(tau4)"},
       {"y", "z"}},
      // So many states that the run-in is walked.
      {{"y"}, {"y = a*y[-1] + 0.1*e*y[-9] + b*x + normal(s)"}, {"mean(y) = m + normal(tau)"}, {"y"}}};
}

TEST_CASE("a process starts where running for a long time would have put it") {
  const std::vector<std::vector<int>> no_gaps(5);
  for (const Unwatched& model : unwatched_models()) {
    check_against_every_step(model, no_gaps,
                             [](size_t i, double) { return 3 + 0.5 * static_cast<double>(i); });
  }
}

TEST_CASE("a trend or a cycle moves it there before the first answer") {
  const std::vector<std::vector<int>> no_gaps(5);
  for (Unwatched model : unwatched_models()) {
    model.tolerance = kOfBlocks;
    check_against_every_step(model, no_gaps, [](size_t, double time) { return 0.2 * time; });
    check_against_every_step(model, no_gaps,
                             [](size_t, double time) { return std::cos(time * std::numbers::pi / 3.5); });
  }
}

TEST_CASE("a long gap is crossed exactly, in a few steps") {
  const std::vector<std::vector<int>> gaps = {{1000}, {}, {333, 90}, {70}, {2047}, {5}};
  for (Unwatched model : unwatched_models()) {
    CHECK(check_against_every_step(model, gaps, [](size_t i, double) { return static_cast<double>(i); }) <
          220);
    check_against_every_step(model, {{1000}, {}, {1000, 777}, {5}, {}}, [](size_t, double) { return 1; });
    model.tolerance = kOfBlocks;
    check_against_every_step(model, gaps, [](size_t, double time) { return 0.01 * time; });
  }
}

// The random walk forgets nothing, so a jump of the wrong length would show. Both sides start it alike.
TEST_CASE("a random walk spreads over the whole of a long gap") {
  Dataset data{{{"y"}, {}}, {{"a", {1, 2, 1'000'002}, {0, 1, 500}, {}, {}}}};
  const Json block{{"observed", {"y"}},
                   {"within", {"y = y[-1] + c + normal(s)"}},
                   {"persons", {"mean(y) = 0"}},
                   {"initial", {{"y", 1}}}};
  data.persons.push_back({"b", {1, 2, 3}, {0, 1, 0}, {}, {}});
  const dsem::Problem problem(dsem::Specification(Settings(Json{{"equations", block}}, "m")), data);
  CHECK(problem.panel.persons.front().steps < 30);
  const multilevel::KernelLayout layout(problem.compiled.model, problem.panel, chosen_simd());
  multilevel::Posterior posterior(layout);
  constexpr double kDrift = 0.001, kSd = 0.8;
  multilevel::Probe probe;
  posterior.inspect(posterior.position(Eigen::Vector2d(kDrift, kSd)), probe);
  const auto normal = [](double x, double variance) {
    return -0.5 * (x * x / variance + std::log(2 * std::numbers::pi * variance));
  };
  const double expected = 2 * normal(0, 1) + 2 * normal(1 - kDrift, kSd * kSd) +
                          normal(-1 - kDrift, kSd * kSd) + normal(499 - 1e6 * kDrift, 1e6 * kSd * kSd);
  CHECK_NEAR(probe.log_likelihood, expected, 1e-8);
}

}  // namespace
}  // namespace ildsim::test
