// A solution becomes estimates with SEs and intervals, and Wald tests of the covariates.
#pragma once

#include "engine/core/fit.hpp"
#include "models/lmfa/solution.hpp"

namespace ildsim::lmfa {

// Replaces the fit's status, estimates, metrics and warnings.
void report(const Solution& solution, const View& view, Fit& fit);

}  // namespace ildsim::lmfa
