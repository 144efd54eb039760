// Simulates data from a latent Markov factor model, and scores fits against it.
#pragma once

#include "engine/core/family.hpp"

namespace ildsim::lmfa {

std::unique_ptr<Generator> make_generator(const Settings& generate);

}  // namespace ildsim::lmfa
