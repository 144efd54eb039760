// What a fit reports beside its parameters. Each is a formula for one person, whose mean over persons is
// taken in every draw.
#pragma once

#include "models/families/dsem/symbols.hpp"

namespace ildsim::dsem {

// How to evaluate a person's within model, with time effects and moderators at their means.
struct OnAverage {
  Symbols& symbols;
  Lookup lookup;
  Moderator moderator;

  Expr value(const Coefficient& coefficient) const { return symbols.value(coefficient, lookup, moderator); }
};

// The standardised effects, R-squared, varying correlations, derived quantities, and the networks' edges. It
// also sets Model::stationary, which they need.
void add_summaries(const Equations& equations, const Circumstances& circumstances, const StateLayout& layout,
                   const OnAverage& average, Compiled& compiled);

}  // namespace ildsim::dsem
