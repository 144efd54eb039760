// A fit that is stopped again and again, and continues from its saved state each time, against an unbroken
// one.
#include <fmt/ranges.h>

#include "models/families/hou/family.hpp"
#include "models/families/ouf/family.hpp"
#include "tests/models/families/dsem/dsem_support.hpp"

namespace ildsim::test {
namespace {

// All but the times, to the last bit.
std::string numbers_of(const Fit& fit) {
  std::string text = fmt::format("{}\n{}\n", fmt::join(fit.draws.values, " "), fmt::join(fit.warnings, " "));
  for (const Estimate& estimate : fit.estimates) text += fmt::format("{} {} ", estimate.value, estimate.rhat);
  for (const NamedValue& metric : fit.metrics) {
    if (!metric.name.ends_with("minute")) text += fmt::format("{} ", metric.value);
  }
  for (const auto& [name, table] : fit.tables) {
    for (const Row& row : table.rows) {
      for (const Cell& cell : row)
        std::visit([&](const auto& value) { text += fmt::format("{} ", value); }, cell);
    }
  }
  return text;
}

// It saves after every 7th iteration, and stops after every 5th save. Returns the unbroken fit.
Fit check_continues(const Family& family, const char* estimator_name, const char* generate, Json method) {
  const Json truth = Json::parse(generate);
  for (const std::string& key : family.structure_keys) {
    if (truth.contains(key)) method[key] = truth[key];
  }
  const auto estimator = named(family.estimators, estimator_name).make(Settings(method, "m.json"));
  const Dataset data = family.make_generator(Settings(truth, "s.json"))
                           ->generate(Random(1))
                           .data.select(estimator->variables());
  REQUIRE(estimator->saves_state());
  const auto fit = [&](const std::function<void(Checkpoint&)>& prepare) {
    FitContext context{Random(2)};
    for (const std::string& table : estimator->tables()) context.tables.insert(table);
    context.warn = [](const std::string&) {};
    prepare(context.checkpoint);
    return estimator->fit(data, context);
  };
  Fit unbroken = fit([](Checkpoint&) {});

  std::vector<std::string> state;
  int iterations = 0, saves = 0;
  std::optional<Fit> broken;
  while (!broken) {
    try {
      broken = fit([&](Checkpoint& checkpoint) {
        checkpoint.earlier = state;
        checkpoint.is_due = [&] { return ++iterations >= 7; };
        checkpoint.store = [&](std::vector<std::string>&& parts) {
          state = std::move(parts);
          iterations = 0;
          if (++saves % 5 == 0) throw Stopped();
        };
      });
    } catch (const Stopped&) {
      REQUIRE(saves < 5000);
    }
  }
  CHECK(saves >= 25);
  CHECK(!unbroken.draws.values.empty());
  CHECK((numbers_of(*broken) == numbers_of(unbroken)));
  return unbroken;
}

Json short_chains() { return {{"chains", 2}, {"warmup", 100}, {"draws", 40}, {"max_draws", 100}}; }

const char* const kCrossClassified = R"-({
  "equations": {"observed": ["y"], "within": ["y = f + normal(t)", "f = phi*f[-1] + normal(s)"],
    "persons": ["mean(y) = m + normal(tau)", "atanh(phi) = p + normal(tau_p)"], "times": ["mean(y) = normal(omega)"]},
  "persons": 10, "schedule": {"kind": "regular", "occasions": 12},
  "truth": {"t": 0.5, "s": 1, "m": 1, "tau": 1, "p": 0.4, "tau_p": 0.2, "omega": 0.5}})-";

TEST_CASE("each of DSEM's samplers continues with the draws of an unbroken fit") {
  for (const char* estimator : {"nuts", "nuts_joint", "gibbs"}) {
    CAPTURE(estimator);
    const Fit fit = check_continues(dsem::family(), estimator, kCrossClassified, short_chains());
    CHECK(named(fit.metrics, "draws").value == 100);  // so it has also stopped while the draws grew
  }
}

TEST_CASE("so does the sampler for diaries, with its shared warm-up") {
  check_continues(dsem::family(), "nuts", R"-({
    "equations": {"observed": ["y"], "within": ["y = phi*y[-1] + normal(s)"],
      "persons": ["mean(y) = m + normal(t1)", "phi = p + normal(t2)", "log(s) = a + normal(t3)"],
      "correlated": [["mean(y)", "phi", "s"]]},
    "persons": 20, "schedule": {"kind": "regular", "occasions": 25}, "missing": {"occasions": 0.4},
    "truth": {"m": 1, "t1": 1, "p": 0.3, "t2": 0.05, "a": 0, "t3": 0.3}})-",
                  short_chains());
}

TEST_CASE("and where the parameters and the persons take turns") {
  check_continues(dsem::family(), "nuts", R"-({
    "equations": {"observed": ["y", "z"], "within": ["y = f + normal(t)", "z = l*f + normal(u)", "f = phi*f[-1] + normal(s)"],
      "persons": ["atanh(phi) = p + normal(t2)", "log(s) = a + normal(t3)"]},
    "persons": 20, "schedule": {"kind": "regular", "occasions": 30}, "missing": {"occasions": 0.5},
    "truth": {"t": 0.5, "u": 0.5, "l": 1, "p": 0.4, "t2": 0.2, "a": 0, "t3": 0.3, "sd_mean[y]": 1, "sd_mean[z]": 1}})-",
                  short_chains());
}

TEST_CASE("so do the samplers of the hierarchical OU and of OUF") {
  for (const char* estimator : {"nuts", "gibbs"}) {
    check_continues(hou::family(), estimator, R"({
      "items": ["a", "b"], "persons": 8, "schedule": {"kind": "daily", "days": 3, "per_day": 6, "jitter": 1},
      "truth": {"alpha_mu": 5, "var_mu": 0.5, "cov_mu": 0.2, "alpha_gamma": 0, "var_gamma": 0.2, "alpha_gamma_rho": 0.3,
        "var_gamma_rho": 0.05, "alpha_beta": -1, "var_beta": 0.2, "alpha_beta_rho": 0, "var_beta_rho": 0.05, "var_e": 0.3}})",
                    short_chains());
  }
  check_continues(ouf::family(), "nuts", R"({
    "factors": {"f": ["a", "b", "c"]}, "persons": 20, "schedule": {"kind": "random_gaps", "occasions": [5, 15], "gap": [0.1, 1]},
    "truth": {"lambda": 1, "var_u": 1, "var_e": 0.5, "theta": [[1]], "sigma": [1]}})",
                  short_chains());
}

}  // namespace
}  // namespace ildsim::test
