// The whole command-line program, for any list of model families.
#pragma once

#include <vector>

#include "engine/core/family.hpp"

namespace ildsim {

// Returns the exit status.
int run_program(int argc, char** argv, const std::vector<Family>& families);

}  // namespace ildsim
