// The scales on which a fit works, so that it does not depend on the units of items, covariates or time.
#pragma once

#include <span>
#include <vector>

#include "models/families/lmfa/series.hpp"

namespace ildsim::lmfa {

struct Scale {
  double centre = 0;
  double spread = 1;

  double standardized(double value) const { return (value - centre) / spread; }
};

struct Units {
  std::vector<Scale> items;
  std::vector<Scale> initial;  // of the covariates
  std::vector<Scale> transition;
  double time = 1;  // the median gap if time is continuous; steps are not scaled

  double typical_gap = 1;  // the median and the least of the gaps above 0, in internal units
  double shortest_gap = 1;
  double log_jacobian = 0;  // turns a log-likelihood of the standardised items into one of the data
  double persons = 0;
  double occasions = 0;  // answered ones
};

// All answers to one item.
std::vector<double> answers_to(const Dataset& data, size_t item);

// An item or covariate that never varies is an InputError.
Units measure_units(const Dataset& data, const Structure& structure, std::span<const Series> series,
                    Clock clock);

}  // namespace ildsim::lmfa
