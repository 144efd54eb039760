// States whose unique variances rest on their lower bounds.
#pragma once

#include <optional>

#include "models/lmfa/problem.hpp"

namespace ildsim::lmfa {

// A value that the optimiser left on a bound has since been rounded.
inline bool at_bound(double value, double bound) { return value <= 1.0001 * bound; }

// Whether an item that has steps is on its floor in this state.
bool rests_on_step(const Problem& problem, const State& state, Index item);

// Ratings that pile up at the end of their scale are skewed, and two normal states fit them better than one:
// the occasions on the floor, and the rest. Unlike real states, such a pair is not told apart by time. Which
// of the two a person is in says next to nothing about the state at the next occasion.
struct FloorSplit {
  size_t floor = 0;
  size_t rest = 0;
};
std::optional<FloorSplit> find_floor_split(const Problem& problem, const Parameters& parameters);

}  // namespace ildsim::lmfa
