#include "models/inference/nuts/variance_sum_transform.hpp"

#include <cmath>
#include <map>
#include <numbers>

namespace ildsim::mcmc {
namespace {

// The part of the gradient along a ridge that the gradient across it does not explain linearly, as a dense
// metric would.
double unexplained(const Eigen::ArrayXd& along, const Eigen::ArrayXd& across) {
  return along.square().sum() - std::pow((along * across).sum(), 2) / across.square().sum();
}

}  // namespace

VarianceSumTransform::VarianceSumTransform(const Eigen::MatrixXd& draws, const Eigen::MatrixXd& gradients,
                                           std::span<const size_t> candidates) {
  constexpr double kLeastEvidence = 8;  // on the scale of a likelihood-ratio statistic
  constexpr double kLeastCosine = 0.3;  // parts of one variance have like gradients
  const auto row = [](const Eigen::MatrixXd& matrix, size_t k) {
    return matrix.row(static_cast<Eigen::Index>(k)).transpose();
  };
  std::multimap<double, Pair, std::greater<>> found;
  for (size_t i = 0; i < candidates.size(); ++i) {
    for (const size_t b : candidates.first(i)) {
      const size_t a = candidates[i];
      const auto of_a = row(gradients, a), of_b = row(gradients, b);
      if (!(of_a.dot(of_b) > kLeastCosine * of_a.norm() * of_b.norm())) continue;
      const Eigen::ArrayXd along = of_a - of_b, across = of_a + of_b;
      const Eigen::ArrayXd difference = row(draws, a) - row(draws, b);
      for (int quarters = -8; quarters <= 8; ++quarters) {
        const double offset = 0.25 * quarters;
        const double gain =
            unexplained(along, across) / unexplained(along - (difference - offset).tanh() * across, across);
        const double evidence = static_cast<double>(draws.cols()) * std::log(gain);
        if (evidence > kLeastEvidence) found.emplace(evidence, Pair{a, b, offset});
      }
    }
  }
  std::vector<bool> taken(static_cast<size_t>(draws.rows()));
  for (const auto& [evidence, pair] : found) {
    if (taken[pair.a] || taken[pair.b]) continue;
    taken[pair.a] = taken[pair.b] = true;
    pairs_.push_back(pair);
  }
}

void VarianceSumTransform::shear(std::span<double> values, double sign) const {
  for (const auto [a, b, offset] : pairs_) {
    const double distance = std::abs(values[a] - values[b] - offset);
    const double shift = 0.5 * sign * (distance + std::log1p(std::exp(-2 * distance)) - std::numbers::ln2);
    values[a] += shift;
    values[b] += shift;
  }
}

void VarianceSumTransform::straighten_gradient(std::span<const double> values,
                                               std::span<double> gradient) const {
  for (const auto [a, b, offset] : pairs_) {
    const double pull = 0.5 * std::tanh(values[a] - values[b] - offset) * (gradient[a] + gradient[b]);
    gradient[a] -= pull;
    gradient[b] += pull;
  }
}

}  // namespace ildsim::mcmc
