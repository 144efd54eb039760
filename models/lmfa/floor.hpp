// States whose unique variances rest on their lower bounds.
#pragma once

#include <optional>

#include "models/lmfa/problem.hpp"

namespace ildsim::lmfa {

// A value that the optimiser left on a bound has since been rounded.
inline bool at_bound(double value, double bound) { return value <= 1.0001 * bound; }

// Ratings that pile up at the end of their scale are skewed, and a normal state fits them better if another
// takes the occasions on the floor. Unlike a real state, that one does not last: a person who is in it is
// hardly likelier to be in it at the next occasion than one who is not. Returns such a state, if there is
// one.
std::optional<size_t> fleeting_floor_state(const Problem& problem, const Parameters& parameters);

}  // namespace ildsim::lmfa
