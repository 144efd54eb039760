#include "models/families/ouf/posterior.hpp"
#include "models/families/ouf/family.hpp"
#include "tests/support/checks.hpp"

namespace ildsim::test {
namespace {

using Eigen::VectorXd;

TEST_CASE("the gradient of the OUF posterior is that of finite differences") {
  const Settings settings = Settings::parse(R"({
    "factors": {"a": ["y1", "y2"], "b": ["y3", "y4"], "c": ["y5"]}, "persons": 12, "missing": {"items": 0.1},
    "schedule": {"kind": "random_gaps", "occasions": [3, 9], "gap": [5, 90]},
    "truth": {"lambda": 3, "mean": 40, "var_u": 4, "var_e": 2, "sigma": 1,
              "theta": [[0.02, 0, 0], [0.01, 0.03, 0], [0, 0, 0.01]]}})",
                                            "s.json");
  const Dataset data = ouf::make_generator(settings)->generate(Random(1)).data;
  const ouf::Structure structure = ouf::read_structure(settings.at("factors"));
  const ouf::Units units = ouf::measure_units(data, true);
  const ouf::Panel panel = pack(to_internal_units(data, units), structure, lane_count(chosen_simd()));
  const Settings method = Settings::parse(R"-({"priors": {"rho": "lkj(2)", "mean[y2]": "uniform(30, 45)",
                                                          "sd_e": "gamma(2, 1)"}})-",
                                          "m.json");
  std::vector<NamedText> listed;
  const std::vector<ouf::Sampled> sampled = ouf::Priors(method, structure, true).for_data(units, listed);
  ouf::Posterior posterior(panel, units, sampled, {}, chosen_simd());

  Random random(2);
  VectorXd position(sampled.size()), gradient, unused;
  for (double& x : position) x = 0.5 * random.normal();
  REQUIRE(std::isfinite(posterior.log_density(position, gradient)));
  for (Eigen::Index k = 0; k < position.size(); ++k) {
    const VectorXd step = 1e-5 * VectorXd::Unit(position.size(), k);
    INFO(sampled[static_cast<size_t>(k)].name);
    CHECK_NEAR(
        gradient[k],
        (posterior.log_density(position + step, unused) - posterior.log_density(position - step, unused)) /
            2e-5,
        1e-6 * (1 + std::abs(gradient[k])));
  }
}

}  // namespace
}  // namespace ildsim::test
