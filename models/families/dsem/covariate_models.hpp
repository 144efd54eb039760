// A covariate that was measured is unknown at a missed beep, but it still moved the process there. Where that
// matters it gets a model of its own, and so becomes an item that the filter integrates out.
#pragma once

#include <set>

#include "models/families/dsem/equations.hpp"

namespace ildsim::dsem {

// The covariates of `within` that reach a lagged variable, so that their value at every step matters.
std::set<std::string> covariates_with_memory(const Layer& within);

struct Unobserved {
  std::vector<std::string> within;  // in the order of the covariates
  std::set<std::string> by_rule;    // those of them that a rule of time gives at most steps
  std::set<std::string> daily;      // those of these that have one value a day
  std::vector<std::string> times;
  std::vector<std::string> complete;  // covariates that can predict them
};

// Each of `within` gets a mean for each person and a line. Its predictors are the last step's lagged
// variables and modelled covariates, the same step's where the data can tell that from its own effects, and
// the complete covariates. Each of `times` becomes an outcome of that level.
Equations with_covariate_models(Equations equations, const Unobserved& unobserved);

}  // namespace ildsim::dsem
