// Warnings about a model that can be fitted to these data, but probably does not mean what its author does.
#pragma once

#include "models/dsem/problem.hpp"

namespace ildsim::dsem {

std::vector<std::string> cautions(const Problem& problem, const Dataset& data, bool interval_is_given);

}  // namespace ildsim::dsem
