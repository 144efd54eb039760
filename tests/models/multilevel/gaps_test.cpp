// Leaps across gaps and regressions on cross-products, against the filter that takes every step.
#include <fmt/format.h>

#include <nlohmann/json.hpp>
#include <numbers>

#include "models/families/dsem/problem.hpp"
#include "tests/models/families/dsem/dense_dsem.hpp"
#include "tests/support/posterior_checks.hpp"

namespace ildsim::test {
namespace {

using multilevel::Shortcuts;

struct DiaryModel {
  std::vector<std::string> items, within, persons;
  std::vector<std::vector<std::string>> correlated{};

  Settings method(const std::string& start = "") const {
    Json result{{"equations",
                 {{"observed", items},
                  {"covariates", {"x"}},
                  {"within", within},
                  {"persons", persons},
                  {"correlated", correlated}}}};
    if (!start.empty()) result["start"] = start;
    return {result, "model.json"};
  }
};

// With all coefficients, and random means, autoregressions and innovation SDs.
DiaryModel vector_autoregression(size_t size) {
  DiaryModel model{{}, {}, {}, {{}}};
  for (size_t i = 0; i < size; ++i) {
    const std::string y = fmt::format("y{}", i);
    std::string line = fmt::format("{} = {}", y, i == 0 ? "k*x + " : "");
    for (size_t k = 0; k < size; ++k) line += fmt::format("0.5*b{0}_{1}*y{1}[-1] + ", i, k);
    model.items.push_back(y);
    model.within.push_back(fmt::format("{}normal(s{})", line, i));
    model.persons.push_back(fmt::format("mean(y{0}) = m{0} + normal(tau_m{0})", i));
    model.persons.push_back(fmt::format("b{0}_{0} = a{0} + normal(tau_b{0})", i));
    model.persons.push_back(fmt::format("log(s{0}) = l{0} + normal(tau_s{0})", i));
    model.correlated[0].push_back(y);
  }
  if (size == 1) model.correlated.clear();
  return model;
}

// Six beeps a day and six steps of night, with missed beeps, skipped items and some long absences.
Dataset diaries(const DiaryModel& model, size_t persons, int days, double skipped, int absence = 0) {
  Random random(3);
  Dataset data{{model.items, {"x"}}, {}};
  for (size_t i = 0; i < persons; ++i) {
    Person& person = data.persons.emplace_back();
    const int own_days = i == 2 ? 1 : days - static_cast<int>(i % 3);
    for (int beep = 0; beep < 6 * own_days; ++beep) {
      if (beep > 0 && random.uniform() < 0.25) continue;
      const int time =
          beep / 6 * 12 + beep % 6 + (beep > 8 && i % 2 == 0 ? absence + static_cast<int>(i) : 0);
      person.times.push_back(time);
      person.covariates.push_back(time / (100.0 + absence));
      for (size_t j = 0; j < model.items.size(); ++j)
        person.items.push_back(j > 0 && random.uniform() < skipped ? kMissing : random.normal());
    }
  }
  return data;
}

struct Usage {
  bool leaps = false, regressions = false, restarts = false;
};

Usage check_against_the_filter(const dsem::Problem& problem) {
  Usage usage;
  for (const Simd simd : available_simd()) {
    INFO(simd_name(simd));
    const auto layout = [&](Shortcuts shortcuts) {
      return multilevel::KernelLayout(problem.compiled.model, problem.panel, simd,
                                      multilevel::States::kIntegrated, shortcuts);
    };
    const multilevel::KernelLayout fast_layout = layout(Shortcuts::kWhereValid),
                                   slow_layout = layout(Shortcuts::kNone);
    REQUIRE_FALSE(slow_layout.gaps);
    if (!fast_layout.gaps) return usage;
    multilevel::Posterior fast(fast_layout), slow(slow_layout);
    Random random(4);
    for (int repeat = 0; repeat < 2; ++repeat) {  // nothing may be left over from the first
      const Eigen::VectorXd position = slow.position(random_point(slow, random));
      Eigen::VectorXd found, expected;
      const double density = slow.log_density(position, expected);
      CHECK_NEAR(fast.log_density(position, found), density, 1e-10 * std::abs(density));
      CHECK(((found - expected).array().abs() / (1 + expected.array().abs())).maxCoeff() < 1e-8);
      const Eigen::ArrayXd by_person = slow.person_densities();
      CHECK(((fast.person_densities() - by_person).abs() / (1 + by_person.abs())).maxCoeff() < 1e-10);
    }
    for (const multilevel::GapBatch& batch : fast_layout.gaps->batches) {
      usage.leaps = usage.leaps || batch.longest > 1;
      usage.regressions = usage.regressions || !batch.regressions.empty();
      usage.restarts = usage.restarts ||
                       std::ranges::count(batch.visits, true, &multilevel::GapBatch::Visit::restarts) > 0;
    }
  }
  return usage;
}

Usage check_diaries(const DiaryModel& model, double skipped, int absence = 0, const std::string& start = "") {
  INFO(model.method().json().dump());
  return check_against_the_filter(
      {dsem::Specification(model.method(start)), diaries(model, 11, 6, skipped, absence)});
}

TEST_CASE("a VAR's cross-products give the filter's density and gradient, for every size of kernel") {
  for (const size_t size : {1U, 2U, 3U, 4U, 5U, 6U, 7U, 9U}) {
    const Usage usage = check_diaries(vector_autoregression(size), 0.05);
    CHECK(usage.regressions);
    CHECK(usage.restarts == (size > 1));
  }
}

TEST_CASE("so they do with lags, covariates, other items, factors, long absences and either start") {
  const std::vector<std::string> means = {"mean(y) = m + normal(tau1)", "mean(z) = n + normal(tau2)",
                                          "a = a0 + normal(tau3)"};
  const std::vector<std::pair<std::vector<std::string>, bool>> cases = {
      {{"y = a*y[-1] + b*z[-2] + k*x[-1] + normal(s)", "z = c*y + d*z[-1] + normal(t)"}, true},
      {{"y = k*x + e", "z = l*x[-1] + f", "e = a*e[-1] + b*f[-2] + normal(s)",
        "f = c*e[-1] + j*x + normal(t)"},
       true},
      {{"y = a*y[-1] + k*x + normal(s)", "z = b*y + c*y[-1] + l*x + normal(t)"}, true},
      {{"y = a*x + normal(s)", "z = l*x + normal(t)"}, true},
      {{"y = f + normal(s)", "z = l*f + d*x + normal(t)", "f = a*f[-1] + b*f[-2] + k*x + normal(u)"}, false},
      {{"y = a*y[-1] + b*f[-1] + normal(s)", "z = f + normal(t)", "f = c*f[-1] + k*x + normal(u)"}, false}};
  for (const auto& [within, is_observed] : cases) {
    for (const int absence : {0, 900}) {
      for (const std::string start : {"", "zero"}) {
        const Usage usage = check_diaries({{"y", "z"}, within, means}, 0.1, absence, start);
        CHECK(usage.leaps);
        CHECK(usage.regressions == is_observed);
      }
    }
  }
}

TEST_CASE("so they do in random models") {
  size_t with_leaps = 0, with_regressions = 0;
  for (size_t seed = 0; seed < 60; ++seed) {
    const Random random(seed);
    const RandomDsem model(random, seed % 3 / 2, 1 + seed / 3 % 3, 1 + seed % 4 / 3, false);
    INFO(model.method().json().dump());
    const Usage usage = check_against_the_filter(
        {dsem::Specification(model.method()), model.data(random.stream(1), 9, 30, 0.3)});
    with_leaps += usage.leaps ? 1 : 0;
    with_regressions += usage.regressions ? 1 : 0;
  }
  CHECK(with_leaps >= 20);
  CHECK(with_regressions >= 10);
}

TEST_CASE("rounding never makes a wildly explosive person likely") {
  const DiaryModel model{{"y", "z"},
                         {"y = a*y[-1] + b*z[-1] + normal(s)", "z = c*y[-1] + d*z[-1] + normal(s)"},
                         {"a = normal(1)", "b = normal(1)", "c = normal(1)", "d = normal(1)",
                          "mean(y) = normal(1)", "mean(z) = k*x + normal(1)"}};
  Dataset data = diaries(model, 16, 14, 0);
  for (Person& person : data.persons)
    std::ranges::fill(person.covariates, static_cast<double>(person.occasions()));
  const dsem::Problem problem(dsem::Specification(model.method()), data);
  const multilevel::KernelLayout layout(problem.compiled.model, problem.panel, chosen_simd());
  multilevel::Posterior posterior(layout);
  Random random(1);
  Eigen::VectorXd gradient;
  for (int trial = 0; trial < 2000; ++trial) {
    Eigen::VectorXd point = random_point(posterior, random);
    point.tail(point.size() - posterior.shared()) *= 4;
    posterior.log_density(posterior.position(point), gradient);
    // No innovation SD is below 0.5, so no value adds more than log 2 to this.
    REQUIRE_FALSE((posterior.person_densities() > 2 * 84 * std::log(2)).any());
  }
}

TEST_CASE("ten times the occasions leave the number of rows about as it was, even with a trend") {
  const DiaryModel model = vector_autoregression(2);
  const auto rows = [&](int days) {
    const dsem::Problem problem(dsem::Specification(model.method()), diaries(model, 8, days, 0));
    const multilevel::KernelLayout layout(problem.compiled.model, problem.panel, Simd::kBaseline);
    size_t total = 0;
    for (const multilevel::GapBatch& batch : layout.gaps.value().batches) {
      total += batch.visits.size();
      for (const multilevel::GapBatch::Regression& regression : batch.regressions) total += regression.rows;
    }
    return total;
  };
  CHECK(rows(1000) < 2 * rows(100));
}

TEST_CASE("an explosive factor keeps its likelihood across a long gap") {
  constexpr double kPhi = 1.5;
  for (const size_t count : {1U, 3U}) {
    DiaryModel model{{}, {fmt::format("f = {}*f[-1] + normal(1)", kPhi)}, {}};
    for (size_t j = 0; j < count; ++j) {
      model.items.push_back(fmt::format("y{}", j));
      model.within.push_back(fmt::format("y{} = f + normal(1)", j));
    }
    const Dataset data = diaries(model, 1, 6, 0, 55);
    // The factor's mean and precision, which take an item without any cancellation.
    const Person& person = data.persons[0];
    double expected = 0, mean = 0, precision = 1;
    for (size_t t = 0; t < person.times.size(); ++t) {
      for (auto steps = static_cast<int>(t > 0 ? person.times[t] - person.times[t - 1] : 0); steps > 0;
           --steps) {
        mean *= kPhi;
        precision /= kPhi * kPhi + precision;
      }
      for (const double y : std::span(person.items).subspan(t * count, count)) {
        const double variance = 1 + 1 / precision;
        expected -= 0.5 * (std::log(2 * std::numbers::pi * variance) + (y - mean) * (y - mean) / variance);
        mean = (precision * mean + y) / (precision + 1);
        ++precision;
      }
    }
    Json method = model.method().json();
    method["equations"]["initial"] = {{"f", 1}};
    const dsem::Problem problem(dsem::Specification({method, "model.json"}), data);
    for (const Shortcuts shortcuts : {Shortcuts::kWhereValid, Shortcuts::kNone}) {
      const multilevel::KernelLayout layout(problem.compiled.model, problem.panel, chosen_simd(),
                                            multilevel::States::kIntegrated, shortcuts);
      multilevel::Posterior posterior(layout);
      multilevel::Probe probe;
      posterior.inspect(posterior.position(Eigen::VectorXd::Zero(posterior.size())), probe);
      CHECK_NEAR(probe.log_likelihood, expected, 1e-3);
    }
  }
}

}  // namespace
}  // namespace ildsim::test
