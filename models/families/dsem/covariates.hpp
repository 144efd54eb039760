// Simulated covariates: the `covariates` of a `generate` block.
#pragma once

#include "models/families/dsem/equations.hpp"
#include "models/simulate/covariate.hpp"

namespace ildsim::dsem {

// A covariate varies over whatever uses it: persons, else time points, else rows, unless it says "per
// person". A group is one of persons unless it says "per step".
struct CovariateSource {
  enum class Level { kPersons, kTimes, kRows };  // the first two as in multilevel/model.hpp

  Level level = Level::kRows;
  bool is_outcome = false;  // its line makes it
  CovariateDistribution distribution;
};

// One for each of the equations' stated covariates.
std::vector<CovariateSource> read_covariates(const Settings& generate, const Equations& equations,
                                             const Sampling& sampling);

// NaN if it is not finite. `value` gives a stated covariate, centred if it is to be.
double computed_value(const Equations& equations, const Computed& computed,
                      const std::function<double(size_t covariate, size_t lag)>& value);

size_t longest_lag_in(const Equations& equations);  // the computed covariates

// Its autocorrelation over one step, from a simulation that is the same at each call.
double computed_persistence(const Equations& equations, const Computed& computed,
                            const std::vector<CovariateSource>& sources, double interval);

}  // namespace ildsim::dsem
