// Whether a measure gets better as the level rises, which a LevelSearch relies on.
//
// Every two measured levels are compared. Since a search keeps near its answer, a few replicates go to levels
// all over the range, and more to any two that seem to contradict the answer.
#pragma once

#include "engine/analysis/level_search.hpp"

namespace ildsim {

// The measure is worse at the higher level than at the lower.
struct Reversal {
  double lower_level;
  double higher_level;
  Measured at_lower;
  Measured at_higher;
  bool across_goal;  // only the lower level meets it
};

// The clearest that is beyond Monte Carlo error, and one across the goal before any other.
std::optional<Reversal> find_reversal(const Question& question, const std::map<double, Measured>& measured);

enum class Look { kDone, kAsked, kOutOfReplicates };

// Adds what the check needs next to `replicates`, which are those behind `measured`, but at most `spare`.
Look look_for_reversal(const Question& question, const std::map<double, Measured>& measured,
                       std::map<double, uint32_t>& replicates, uint64_t spare);

}  // namespace ildsim
