// Pairs each row of a square matrix with a column of its own, for the largest total.
#pragma once

#include <Eigen/Core>
#include <vector>

namespace ildsim {

// The column of each row. The entries must be finite.
std::vector<Eigen::Index> best_assignment(const Eigen::MatrixXd& gain);

}  // namespace ildsim
