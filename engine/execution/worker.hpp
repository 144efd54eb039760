// The side of a run that every rank but 0 takes. It reads and writes no file.
#pragma once

#include <span>

#include "engine/core/family.hpp"
#include "engine/execution/world.hpp"

namespace ildsim {

// Returns when rank 0 has no more use for this rank.
void serve(World& world, std::span<const Family> families, const std::string& instruction_set = "");

}  // namespace ildsim
