// A covariate that was measured is unknown at a missed beep, but it still moved the process there. Where that
// matters it gets a model of its own, and so becomes an item that the filter integrates out.
#pragma once

#include <set>

#include "models/dsem/equations.hpp"

namespace ildsim::dsem {

// The covariates of `within` that reach a lagged variable, so that their value at every step matters.
std::set<std::string> covariates_with_memory(const Layer& within);

// Each of `within`, in the order of the covariates, gets a mean for each person and a line. Its predictors
// are the last step's lagged variables and modelled covariates, the same step's where that makes no cycle,
// and the covariates in `complete`. Each of `times` becomes an outcome of that level.
Equations with_covariate_models(Equations equations, const std::vector<std::string>& within,
                                const std::vector<std::string>& times,
                                const std::vector<std::string>& complete);

}  // namespace ildsim::dsem
