#include "models/inference/nuts/shear.hpp"

#include "models/numerics/linear_algebra.hpp"

namespace ildsim::multilevel {

// For a normal posterior, W is the conditional variance of z times the derivative of its gradient with
// respect to x. That derivative varies from draw to draw, so two halves of the draws estimate it apart, and
// their product shows without bias how much of x's variance each direction explains.
Shear::Shear(mcmc::Target& target, const MatrixXd& draws, const MatrixXd& gradients,
             const mcmc::Metric& metric) {
  constexpr double kShift = 1e-4, kLeastShare = 0.25, kLeastSignal = 4;
  constexpr Index kMostDirections = 12, kMostNumbers = 4'000'000, kMostGradients = 400;
  const Index shared = metric.leading(), rest = draws.rows() - shared;
  const Index pairs = std::min(draws.cols() / 20, kMostGradients / (2 * std::max<Index>(shared, 1)));
  if (pairs == 0 || shared * rest == 0 || shared * rest > kMostNumbers) return;
  const VectorXd scales = mcmc::balanced_scales(draws.bottomRows(rest), gradients.bottomRows(rest));

  std::array<MatrixXd, 2> halves = {MatrixXd::Zero(rest, shared), MatrixXd::Zero(rest, shared)};
  const Index count = 2 * std::min<Index>(pairs, 8);
  VectorXd step, moved, gradient;
  for (Index i = 0; i < count; ++i) {
    const Index draw = (i + 1) * draws.cols() / count - 1;
    for (Index k = 0; k < shared; ++k) {
      metric.colour(kShift * VectorXd::Unit(shared, k), step);
      moved = draws.col(draw);
      moved.head(shared) += step;
      target.log_density(moved, gradient);
      halves[static_cast<size_t>(i % 2)].col(k) +=
          scales.cwiseProduct((gradient - gradients.col(draw)).tail(rest)) *
          (2 / (kShift * static_cast<double>(count)));
    }
  }
  const MatrixXd product = halves[0].transpose() * halves[1];
  if (!product.allFinite()) return;
  const SymmetricEigen solver(MatrixXd(0.5 * (product + product.transpose())));
  std::vector<Index> chosen;
  for (Index k = shared; k-- > 0 && std::ssize(chosen) < kMostDirections && solver.values[k] > kLeastShare;) {
    const double noise = ((halves[0] - halves[1]) * solver.vectors.col(k)).squaredNorm() / 4;
    if (solver.values[k] > kLeastSignal * noise) chosen.push_back(k);
  }
  const Index kept = std::ssize(chosen);
  const MatrixXd directions = solver.vectors(Eigen::indexing::all, chosen);

  origin_ = draws.topRows(shared).rowwise().mean();
  responses_ = scales.asDiagonal() * (0.5 * (halves[0] + halves[1]) * directions);
  readings_.resize(shared, kept);
  for (Index k = 0; k < shared && kept > 0; ++k)
    readings_.row(k) = metric.whiten(VectorXd::Unit(shared, k)).transpose() * directions;
}

VectorXd Shear::shift(const Eigen::Ref<const VectorXd>& position) const {
  return responses_ * (readings_.transpose() * (position.head(origin_.size()) - origin_));
}

void Shear::add_to_gradient(Eigen::Ref<VectorXd> gradient) const {
  if (!empty())
    gradient.head(origin_.size()) += readings_ * (responses_.transpose() * gradient.tail(responses_.rows()));
}

}  // namespace ildsim::multilevel
