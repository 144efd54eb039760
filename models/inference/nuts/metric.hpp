// The sampler's metric, as the linear map x = A y from whitened coordinates y to the target's own. It is
// dense for the leading coordinates, which every unit shares, and diagonal for the many others. Where the
// leading ones are many too, it is diagonal for all, but stretched along a few directions among those.
#pragma once

#include <Eigen/Core>

#include "engine/core/wire.hpp"

namespace ildsim::mcmc {

struct Metric {
  Eigen::MatrixXd shared;  // a square root of their covariance
  Eigen::VectorXd scales;  // the SDs of the others
  // In place of `shared`: A = diag(scales) (I + directions diag(stretches - 1) directions').
  Eigen::MatrixXd directions{};  // orthonormal, with a row for each leading coordinate
  Eigen::VectorXd stretches{};

  static constexpr Eigen::Index kMostDense = 100;
  // The diagonal metric with these SDs, in the form that suits so many leading coordinates.
  static Metric diagonal(const Eigen::VectorXd& sds, Eigen::Index leading);
  Eigen::Index leading() const { return shared.rows() + directions.rows(); }

  void fields(Wire& wire) { wire(shared, scales, directions, stretches); }

  void colour(const Eigen::VectorXd& y, Eigen::VectorXd& x) const;
  Eigen::VectorXd whiten(const Eigen::VectorXd& x) const;
  void whiten_gradient(const Eigen::VectorXd& of_x, Eigen::VectorXd& of_y) const;
};

// From draws and the gradients at them, one in each column. The covariance S solves S Cov(gradient) S =
// Cov(draw), which minimises the Fisher divergence from a standard normal (Seyboldt, Carlson and Carpenter).
// For a normal target that is exact as soon as there are more draws than shared coordinates. Where the draws
// have not moved, `before` stands.
Metric estimate_metric(const Eigen::MatrixXd& draws, const Eigen::MatrixXd& gradients, const Metric& before);

// The same for each coordinate alone, as SDs.
Eigen::VectorXd balanced_scales(const Eigen::MatrixXd& draws, const Eigen::MatrixXd& gradients);

}  // namespace ildsim::mcmc
