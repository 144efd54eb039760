// Simulation-based calibration (Talts, Betancourt, Simpson, Vehtari and Gelman 2018): if the truth comes from
// the prior, its rank among the posterior's draws is uniform.
#include <boost/math/distributions/chi_squared.hpp>

#include "tests/models/families/dsem/dsem_support.hpp"
#include "tests/support/checks.hpp"

namespace ildsim::test {
namespace {

constexpr size_t kBins = 20, kThinning = 15, kReplicates = 1500;

Json draw_truth(Random& random) {
  Json truth{{"a_nu", 2 * random.normal()},
             {"tau_nu", std::abs(random.normal())},
             {"a_phi", 0.5 + 0.3 * random.normal()},
             {"b_phi", 0.2 * random.normal()},
             {"tau_phi", -std::log(random.uniform()) / 5},
             {"a_psi", 0.3 * random.normal()},
             {"tau_psi", random.uniform(0, 0.5)},
             {"sigma", std::exp(-0.7 + 0.3 * random.normal())},
             {"omega", 0.5 * std::abs(random.normal())}};
  while (true) {  // the density of LKJ(2) is the determinant
    const double a = random.uniform(-1, 1), b = random.uniform(-1, 1), c = random.uniform(-1, 1);
    if (random.uniform() > 1 - a * a - b * b - c * c + 2 * a * b * c) continue;
    truth.update({{"cor[mean(y),phi]", a}, {"cor[mean(y),psi]", b}, {"cor[phi,psi]", c}});
    return truth;
  }
}

TEST_CASE("NUTS passes simulation-based calibration on a small cross-classified model") {
  Json method = Json::parse(R"-({
    "equations": {
      "observed": ["y"], "covariates": ["x"],
      "within": ["y = eta + normal(sigma)", "eta = phi*eta[-1] + normal(psi)"],
      "persons": ["mean(y) = a_nu + normal(tau_nu)", "atanh(phi) = a_phi + b_phi*x + normal(tau_phi)",
                  "log(psi) = a_psi + normal(tau_psi)"],
      "times": ["mean(y) = normal(omega)"],
      "correlated": [["mean(y)", "phi", "psi"]],
      "initial": {"eta": 1}},
    "priors": {"a_nu": "normal(0, 2)", "tau_nu": "normal(0, 1)", "a_phi": "normal(0.5, 0.3)", "b_phi": "normal(0, 0.2)",
               "tau_phi": "exponential(5)", "a_psi": "normal(0, 0.3)", "tau_psi": "uniform(0, 0.5)",
               "sigma": "lognormal(-0.7, 0.3)", "omega": "normal(0, 0.5)", "cor": "lkj(2)"},
    "chains": 1})-");
  method["draws"] = (kBins - 1) * kThinning;

  std::map<std::string, std::array<double, kBins>> counts;
  Random random(1);
  for (size_t replicate = 0; replicate < kReplicates; ++replicate) {
    const Simulation simulation = simulate_dsem({{"equations", method["equations"]},
                                                 {"persons", 8},
                                                 {"schedule", regular(16)},
                                                 {"missing", {{"occasions", 0.1}}},
                                                 {"truth", draw_truth(random)}},
                                                100 + replicate);
    const Fit fit = fit_dsem(method, simulation.data, {"draws"}, 10'000 + replicate);
    for (size_t k = 0; k < fit.draws.parameters; ++k) {
      const std::string& name = fit.estimates[k].name;
      size_t rank = 0;
      for (size_t i = kThinning - 1; i < fit.draws.iterations(); i += kThinning)
        rank += fit.draws.at(k, 0, i) < named(simulation.truth, name).value ? 1 : 0;
      ++counts[name].at(rank);
    }
  }

  REQUIRE(counts.size() == 12);
  const double limit =
      quantile(boost::math::chi_squared(kBins - 1), 1 - 0.01 / 12);  // 1% for all of them together
  for (const auto& entry : counts) {
    constexpr double kExpected = 1.0 * kReplicates / kBins;
    double statistic = 0;
    for (const double count : entry.second)
      statistic += (count - kExpected) * (count - kExpected) / kExpected;
    INFO(entry.first);
    CHECK(statistic < limit);
  }
}

}  // namespace
}  // namespace ildsim::test
