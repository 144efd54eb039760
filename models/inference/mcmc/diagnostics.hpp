// Rank-normalised split R-hat, and bulk and tail effective sample sizes (Vehtari, Gelman, Simpson, Carpenter
// and Buerkner 2021).
#pragma once

#include <span>
#include <vector>

#include "engine/core/fit.hpp"

namespace ildsim::mcmc {

// Summarises any number of quantities that have this many chains and draws in each.
class Diagnostics {
 public:
  Diagnostics(size_t chains, size_t draws);

  // `values` runs chain by chain. The estimate is their mean, with their SD and a central interval. What
  // cannot be computed, from too few draws or from constant or infinite ones, is NaN.
  Estimate summarise(std::string name, std::span<const double> values, double level) const;

 private:
  double score(double rank) const;

  size_t chains_;
  size_t draws_;
  std::vector<double> scores_;  // the normal scores of the ranks of the split draws
};

}  // namespace ildsim::mcmc
