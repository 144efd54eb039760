// Fits a multilevel model by Metropolis-within-Gibbs, as Asparouhov, Hamaker and Muthén (2018) do. A sweep
// draws the states, then each effect, and then each parameter twice: once given the effects, and once given
// their noises. One of the two mixes well, whether the data say much about each unit or little (interweaving:
// Yu and Meng 2011).
#pragma once

#include "models/inference/nuts/multilevel_sampler.hpp"

namespace ildsim::gibbs {

// What a method gets unless it says otherwise. The plain sampler draws one step at a time, and does not
// interweave.
enum class Default { kBest, kPlain };

// As multilevel::nuts_method().
multilevel::Method method(const Settings& settings, Default defaults);

}  // namespace ildsim::gibbs
