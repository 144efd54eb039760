// Answers from an OUF model, for its generator and for the checks of a fit.
#pragma once

#include "models/checks/checks.hpp"
#include "models/families/ouf/quantities.hpp"
#include "models/simulate/shape.hpp"

namespace ildsim::ouf {

// A new person's, as Person::items.
std::vector<double> draw_answers(const Parameters& parameters, const Structure& structure, Simd simd,
                                 std::span<const double> times, const Shapes& shapes, Random& random);

// From the estimates alone, or from a posterior's draws, which are in the data's units. It refers to the data
// and the structure.
checks::FittedModel fitted_model(const Dataset& data, const Structure& structure,
                                 std::vector<Parameters> draws, Simd simd, FitContext& context);

// Up to 1,000 of a sampler's draws of these quantities.
std::vector<Parameters> thinned(const Draws& draws, std::span<const Quantity> reported,
                                const Structure& structure);

}  // namespace ildsim::ouf
