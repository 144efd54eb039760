// Simulates the hierarchical OU model: the `generate` block of a study.
#pragma once

#include "engine/core/family.hpp"

namespace ildsim::hou {

std::unique_ptr<Generator> make_generator(const Settings& generate);

// A saved fit as the truth.
Json restate(const Settings& generate, SavedFit& fit);

}  // namespace ildsim::hou
