// The paper's parametric bootstrap for sigma: draw theta from its normal approximation, and solve for the
// sigma that gives unit stationary variances (its supplement, A.6).
#pragma once

#include <Eigen/Core>
#include <vector>

#include "engine/core/context.hpp"

namespace ildsim::ouf {

// For each factor, its sigma in those of the `count` draws that are a stationary process at all.
// `theta` is by row, and `covariance` is that of its entries.
std::vector<std::vector<double>> bootstrap_sigma(const std::vector<double>& theta,
                                                 const Eigen::MatrixXd& covariance, size_t count,
                                                 Random random, const StopToken& stop);

}  // namespace ildsim::ouf
