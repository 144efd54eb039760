// The true intercepts, loadings and unique variances: written out, or as the patterns of Vogelsmeier et al.
#pragma once

#include "models/lmfa/model.hpp"
#include "models/lmfa/structure.hpp"

namespace ildsim::lmfa {

inline constexpr double kLargestTruth = 1e50;  // products of true values must stay finite

// In both, one number stands for all entries. The texts say what an entry, a row and a column are for.
VectorXd read_row(const Settings& settings, Index size, const std::string& entry, double lowest);
MatrixXd read_matrix(const Settings& settings, Index rows, Index columns, const std::string& row,
                     const std::string& column, double lowest);

std::vector<State> read_true_states(const Settings& truth, const Shape& shape, Index items);

}  // namespace ildsim::lmfa
