// Gives every parameter a weak prior, a starting value and a unit, all scaled to the data.
#pragma once

#include "models/dsem/compiled.hpp"
#include "models/dsem/scales.hpp"

namespace ildsim::dsem {

void set_defaults(const Equations& equations, const Scales& scales, Compiled& compiled);

}  // namespace ildsim::dsem
