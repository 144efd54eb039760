// A model family for testing the engine: `n` draws from normal(mu, 1), and their mean.
#pragma once

#include "engine/core/family.hpp"

namespace ildsim::test {

// Stands for a later release. Each revision beyond the first adds 100 to the estimates that it touches.
struct ToyRevisions {
  uint32_t generator = 1;
  uint32_t estimator = 1;
  size_t smallest_n = 1;  // the generator's correction touches no smaller data set
};

// With a `schedule` of the kind "daily", the draws are 12 hours apart from 6 o'clock on.
// With `occasions`, a draw is a person's standardised mean. The persons' own means have an SD of 1 and their
// answers `within_sd`, so mu is divided by the root of 1 + within_sd^2 / occasions.
//
// The estimator "mean" takes:
//   sleep                            seconds, or a range from which they are drawn on the log scale
//   throw_above, unconverged_above   bounds on the mean
//   crash_above, crash               another, and how to crash there: "signal", "abort", "stack" or "task"
//   parameters                       how many estimates to return; those after the first are noise
//   log                              a file that gets each fit's metric `draw` and the time at which it ended
//   covariates                       each one's last value becomes a metric
//   shifted                          false sets it back to revision 1
Family toy_family(ToyRevisions revisions = {});

}  // namespace ildsim::test
