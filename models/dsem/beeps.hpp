// A discrete-time process has values only at its steps, so that is when simulated beeps come.
#pragma once

#include "engine/core/dataset.hpp"

namespace ildsim::dsem {

// Moves each row to the nearest step, or if that is taken to the next free one. Returns the mean number of
// steps that the rows were moved.
double move_to_steps(Dataset& data, double interval, bool shared_clock);

}  // namespace ildsim::dsem
