// The `truth` of a `generate` block.
#pragma once

#include "models/families/lmfa/model.hpp"
#include "models/families/lmfa/structure.hpp"

namespace ildsim::lmfa {

struct Truth {
  Structure structure;
  Parameters parameters;  // in the data's units
  double interval = 1;    // over which a continuous chain's transition probabilities are scored
};

Truth read_truth(const Settings& generate);

// In true_states.cpp.
inline constexpr double kLargestTruth = 1e50;  // products of true values must stay finite

// In both, one number stands for all entries. The texts say what an entry, a row and a column are for.
VectorXd read_row(const Settings& settings, Index size, const std::string& entry, double lowest);
MatrixXd read_matrix(const Settings& settings, Index rows, Index columns, const std::string& row,
                     const std::string& column, double lowest);

std::vector<State> read_true_states(const Settings& truth, const Shape& shape, Index items);

}  // namespace ildsim::lmfa
