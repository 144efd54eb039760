// For the tests of a multilevel posterior.
#pragma once

#include "models/inference/nuts/posterior.hpp"
#include "tests/support/checks.hpp"

namespace ildsim::test {

inline Eigen::VectorXd random_point(const multilevel::Posterior& posterior, Random& random) {
  Eigen::VectorXd point(posterior.size());
  for (double& value : point) value = random.normal();
  for (Eigen::Index k = 0; k < posterior.shared(); ++k) {
    const multilevel::Parameter& parameter =
        posterior.kernel_layout().model.parameters[static_cast<size_t>(k)];
    point[k] = parameter.name.starts_with("tau") ? random.uniform(0.02, 0.1)
               : parameter.prior.lower == 0      ? random.uniform(0.5, 1.5)
                                                 : random.uniform(-0.3, 0.3);
  }
  return point;
}

// Every population parameter, and a spread of the effects.
inline void check_gradient(multilevel::Posterior& posterior, const Eigen::VectorXd& position) {
  Eigen::VectorXd gradient, unused;
  REQUIRE(std::isfinite(posterior.log_density(position, gradient)));
  for (Eigen::Index k = 0; k < position.size(); k += k < posterior.shared() ? 1 : 7) {
    const auto at = [&](double step) {
      return posterior.log_density(position + step * Eigen::VectorXd::Unit(position.size(), k), unused);
    };
    constexpr double kStep = 1e-4;
    const double difference =
        (8 * (at(kStep) - at(-kStep)) - (at(2 * kStep) - at(-2 * kStep))) / (12 * kStep);
    INFO("coordinate ", k, " of ", posterior.shared(), " parameters");
    CHECK_NEAR(gradient[k], difference, 1e-6 * (1 + std::abs(difference)));
  }
}

}  // namespace ildsim::test
