// A fit against the truth: its states matched and rotated to the true ones, and the measures of recovery of
// Vogelsmeier et al.
#pragma once

#include "engine/core/fit.hpp"
#include "models/families/lmfa/truth.hpp"

namespace ildsim::lmfa {

using Paths = std::vector<std::vector<Index>>;  // the true state, by person and row

// The true values that do not depend on the method.
std::vector<NamedValue> named_truth(const Truth& truth);

// A fit of another family is left as it is.
void score(const Truth& truth, const Dataset& data, const Paths& paths, Fit& fit);

// Hubert and Arabie's index, from the table of counts of two partitions.
double adjusted_rand_index(const MatrixXd& counts);

}  // namespace ildsim::lmfa
