// Warnings of equations that can be fitted, but are almost surely not what was meant.
#pragma once

#include "models/dsem/problem.hpp"

namespace ildsim::dsem {

std::vector<std::string> slips(const Problem& problem, const Dataset& data);

}  // namespace ildsim::dsem
