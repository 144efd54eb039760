// A model family for testing the engine: `n` draws from normal(mu, 1), and their mean.
#pragma once

#include "engine/core/family.hpp"

namespace ildsim::test {

// The estimator "mean" takes:
//   sleep                            seconds, or a range from which they are drawn on the log scale
//   throw_above, unconverged_above   bounds on the mean
//   crash_above, crash               another, and how to crash there: "signal", "abort", "stack" or "task"
//   parameters                       how many estimates to return; those after the first are noise
//   log                              a file that gets each fit's metric `draw` and the time at which it ended
Family toy_family();

}  // namespace ildsim::test
