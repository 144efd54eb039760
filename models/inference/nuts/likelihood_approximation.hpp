// Finds the Gaussian approximation to each unit's likelihood, by which effects-inl.h
// centres its effects.
#pragma once

#include <Eigen/Core>
#include <functional>

#include "models/multilevel/density.hpp"

namespace ildsim::multilevel {

// One column for each unit of the level, from some of the draws, which are columns too. Units are independent
// given the rest, so one shifted evaluation gives a column of every unit's Hessian.
Eigen::MatrixXd approximate_likelihoods(const KernelLayout& layout, size_t level,
                                        const Eigen::MatrixXd& draws,
                                        const std::function<void(const Eigen::VectorXd&, Probe&)>& inspect);

}  // namespace ildsim::multilevel
