// The lines of `derived`, as formulas of the population parameters.
#pragma once

#include "models/families/dsem/symbols.hpp"

namespace ildsim::dsem {

// Adds them to the model's summaries, and refuses a name that it cannot place.
void add_derived(const Equations& equations, Symbols& symbols, Compiled& compiled);

}  // namespace ildsim::dsem
