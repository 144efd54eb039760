// The OUF model straight from its definition: one multivariate normal per person, in long double. It shares
// no code with the filter, and is the reference that the filter is held to.
#pragma once

#include <Eigen/Core>

#include "engine/core/dataset.hpp"
#include "models/families/ouf/structure.hpp"

namespace ildsim::test {

using Dense = Eigen::Matrix<long double, Eigen::Dynamic, Eigen::Dynamic>;

Dense square_matrix(const std::vector<double>& by_row);
Dense dense_exponential(const Dense& matrix);

// The stationary covariance that has a unit diagonal and diagonal noise (the paper's A.6).
Dense dense_rho(const Dense& theta);

long double dense_loglik(const Dataset& data, const ouf::Structure& structure,
                         const ouf::ItemParameters& items, const Dense& theta, const Dense& rho);

// The factors' posterior at each occasion in turn: means in column 0, and variances in column 1.
Dense dense_scores(const Person& person, const ouf::Structure& structure, const ouf::ItemParameters& items,
                   const Dense& theta, const Dense& rho);

}  // namespace ildsim::test
