#include "models/inference/mcmc/diagnostics.hpp"

#include <cstdlib>
#include <fstream>

#include "tests/support/checks.hpp"

namespace ildsim::test {
namespace {

TEST_CASE("R-hat and ESS of Stan's Bernoulli chains are Stan's") {
  const char* folder = std::getenv("ILDSIM_REFERENCE_DATA");
  REQUIRE(folder != nullptr);
  std::vector<double> lp, theta;  // the first and the last column
  for (const char* chain : {"1", "2", "3", "4"}) {
    std::ifstream file(std::string(folder) + "/mcmc/bern" + chain + ".csv");
    for (std::string line; std::getline(file, line);) {
      if (line.empty() || line[0] == '#' || line[0] == 'l') continue;
      lp.push_back(std::stod(line));
      theta.push_back(std::stod(line.substr(line.rfind(',') + 1)));
    }
  }
  REQUIRE(theta.size() == 4000);
  const mcmc::Diagnostics diagnostics(4, 1000);
  const Estimate of_theta = diagnostics.summarise("", theta, 0.95),
                 of_lp = diagnostics.summarise("", lp, 0.95);
  CHECK_NEAR(of_theta.rhat, 1.006789, 1e-6);
  CHECK_NEAR(of_theta.ess_bulk, 1407.5124, 1e-3);
  CHECK_NEAR(of_theta.ess_tail, 1291.7131, 1e-3);
  CHECK_NEAR(of_lp.rhat, 1.00073, 1e-5);
  CHECK_NEAR(of_lp.ess_bulk, 1512.7684, 1e-3);
  CHECK_NEAR(of_lp.ess_tail, 1591.9707, 1e-3);
}

}  // namespace
}  // namespace ildsim::test
