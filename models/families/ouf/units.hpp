// The internal units of a fit. Items are in within-person SDs and time is in median gaps, so that seconds or
// days, and 1-5 or 0-100, give the same fit.
#pragma once

#include "engine/core/dataset.hpp"
#include "models/families/ouf/structure.hpp"

namespace ildsim::ouf {

struct Units {
  std::vector<double> origin;  // by item
  std::vector<double> scale;   // by item
  double time = 1;

  // What the bounds and the starting values need to know about the data, in internal units.
  std::vector<double> between_variance;  // by item: the mean square of the persons' means
  double shortest_gap = 1;               // above zero
  double persons = 0;
  double occasions = 0;
};

// With `centre`, an item's origin is the mean of the persons' means; otherwise it stays at zero.
// An item that is never observed or never varies is an InputError.
Units measure_units(const Dataset& data, bool centre);

Dataset to_internal_units(Dataset data, const Units& units);
Parameters to_data_units(Parameters parameters, const Units& units);

}  // namespace ildsim::ouf
