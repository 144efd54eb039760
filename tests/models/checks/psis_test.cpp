#include "models/checks/psis.hpp"

#include <algorithm>

#include "engine/core/statistics.hpp"
#include "tests/support/checks.hpp"

namespace ildsim::test {

// The expected values are from loo() and psis() of the R package loo 2.5.1, with r_eff = 1.
TEST_CASE("light and heavy tails are smoothed as the loo package does") {
  struct Expected {
    double steepness, elpd, p_loo, pareto_k, largest_weight;
  };
  for (const Expected& expected :
       {Expected{0.2, -3.11354062728, 0.024956110484, 0.231042770726, -5.95103878222},
        {0.6, -3.43677677461, 0.204302587333, 0.471544181483, -4.10838246857},
        {1.2, -4.46369969659, 1.07199523102, 0.948085979262, -1.88482780766}}) {
    std::vector<double> log_likelihoods, ratios;
    for (int k = 1; k <= 1000; ++k) {
      const double z = normal_quantile((k * 617 % 1000 + 0.5) / 1000);
      ratios.push_back(
          -log_likelihoods.emplace_back(-expected.steepness * z * z / 2 - 3 + 0.1 * std::sin(k)));
    }
    const checks::LeftOut result = checks::leave_out(log_likelihoods);
    CHECK_NEAR(result.elpd, expected.elpd, 1e-8);
    CHECK_NEAR(result.fitted - result.elpd, expected.p_loo, 1e-8);
    CHECK_NEAR(result.pareto_k, expected.pareto_k, 1e-8);
    CHECK_NEAR(std::ranges::max(checks::smooth_weights(ratios).logs), expected.largest_weight, 1e-8);
  }
}

}  // namespace ildsim::test
