// The model families that ildsim ships.
#pragma once

#include <vector>

#include "engine/core/family.hpp"

namespace ildsim {

std::vector<Family> built_in_families();

}  // namespace ildsim
