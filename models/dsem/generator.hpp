// Simulates data from a study's equations.
#pragma once

#include "engine/core/family.hpp"

namespace ildsim::dsem {

std::unique_ptr<Generator> make_generator(const Settings& generate);

// A saved fit as the truth.
Json restate(const Settings& generate, SavedFit& fit);

}  // namespace ildsim::dsem
