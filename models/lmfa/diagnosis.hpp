// A fit's status, and what its user should know: bounds, thin states, and what the data leave open.
#pragma once

#include "engine/core/fit.hpp"
#include "models/lmfa/solution.hpp"

namespace ildsim::lmfa {

// Sets the status and the warnings. The estimates must be there.
void diagnose(const Solution& solution, const View& view, Fit& fit);

}  // namespace ildsim::lmfa
