// Smoothed factor scores.
#pragma once

#include "engine/core/context.hpp"
#include "models/families/ouf/quantities.hpp"
#include "models/numerics/smoother.hpp"

namespace ildsim::ouf {

// The state is the factors and then the random intercepts.
std::vector<StateStep> state_space(const Person& person, const Structure& structure,
                                   const Parameters& parameters, Simd simd);

// One row per occasion, answered or not: id, time, each factor's posterior mean given all of the person's
// data, and each posterior SD. The parameters count as known.
Table factor_scores(const Dataset& data, const Structure& structure, const Parameters& parameters, Simd simd,
                    const StopToken& stop);

}  // namespace ildsim::ouf
