#include "models/inference/nuts/nuts_sampler.hpp"
#include "engine/core/lists.hpp"

namespace ildsim::mcmc {

std::vector<std::string> NutsSettings::keys() {
  std::vector<std::string> keys = ChainOptions::keys();
  append(keys, {"target_acceptance", "max_depth"});
  return keys;
}

NutsSettings::NutsSettings(const Settings& method) : chain_options(method) {
  nuts.target_acceptance = method.number_or("target_acceptance", nuts.target_acceptance, 0.3, 0.999);
  if (!method.find("target_acceptance")) later_acceptances = {0.95, 0.99};
  nuts.max_depth = static_cast<int>(method.integer_or("max_depth", nuts.max_depth, 1, 20));
}

Eigen::VectorXd Approximation::draw(Target& target, Random random) const {
  Eigen::VectorXd white(centre.size()), offset, gradient;
  random.fill_normal({white.data(), static_cast<size_t>(white.size())});
  // R-hat needs starts that are further apart than the posterior's draws.
  white.head(metric.leading()) *= 2;
  metric.colour(white, offset);
  // Were the approximation exact, the log density would fall by half of the squared norm.
  const double least = target.log_density(centre, gradient) - 2 * white.squaredNorm();
  for (int halvings = 0; halvings < 20; ++halvings, offset /= 2) {
    if (target.log_density(centre + offset, gradient) > least && gradient.allFinite()) return centre + offset;
  }
  return centre;
}

std::unique_ptr<Chain> NutsSampler::start() {
  return std::make_unique<Chain>(target_, approximation_.draw(target_, random_.stream("start")),
                                 approximation_.metric, settings_.nuts, random_.stream("moves"), stop_);
}

}  // namespace ildsim::mcmc
