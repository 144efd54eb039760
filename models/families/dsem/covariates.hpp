// Simulated covariates: the `covariates` of a `generate` block.
#pragma once

#include "models/families/dsem/equations.hpp"
#include "models/simulate/covariate.hpp"

namespace ildsim::dsem {

// A covariate varies over whatever uses it: persons, else time points, else rows.
struct CovariateSource {
  enum class Level { kPersons, kTimes, kRows };  // the first two as in multilevel/model.hpp

  Level level = Level::kRows;
  bool is_outcome = false;  // its line makes it
  CovariateDistribution distribution;
};

// One for each of the equations' covariates.
std::vector<CovariateSource> read_covariates(const Settings& generate, const Equations& equations,
                                             const Sampling& sampling);

}  // namespace ildsim::dsem
