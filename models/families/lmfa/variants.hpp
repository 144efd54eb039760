// Starting values made from a maximum that is already known. None has covariate effects.
#pragma once

#include <span>

#include "models/families/lmfa/start.hpp"

namespace ildsim::lmfa {

// A start may find the right states and give the extra factor to the wrong one. These are the ways in which
// two states can trade their numbers of factors.
std::vector<Parameters> trades(const Parameters& parameters, Random random);

// Those of the `earlier` maxima that lack just one of the shape's factors, with that factor added.
std::vector<Parameters> enlargements(std::span<const Parameters> earlier, const Shape& shape, Random random);

// The maximum with one part rebuilt at random. Local maxima on rating scales differ in a state's factors, in
// how the occasions are divided, or in which items a state holds on their floor, so there is a kind for each.
std::vector<Parameters> rebuilds(const Problem& problem, const Parameters& parameters, Random random);

}  // namespace ildsim::lmfa
