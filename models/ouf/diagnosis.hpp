// What a user should know about a maximum before trusting it.
#pragma once

#include "models/numerics/minimize.hpp"
#include "models/ouf/coordinates.hpp"

namespace ildsim::ouf {

// Whether the process turns more than half a cycle in the shortest gap. On a regular grid the data cannot
// tell that from a slower process, and it can fit better only by mimicking correlated noise.
bool is_aliased(const Parameters& parameters, double shortest_gap);

// Sets the status, and adds a warning for each boundary reached and for estimates that have no SE.
// `parameters` are in the data's units, and `fit` already holds the estimates.
void diagnose(const Minimum& minimum, const Coordinates& coordinates, const Structure& structure,
              const Units& units, const Parameters& parameters, Fit& fit);

}  // namespace ildsim::ouf
