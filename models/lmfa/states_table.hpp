// The table of --states: for every row, the states' probabilities, the most likely path and factor scores.
#pragma once

#include "engine/core/fit.hpp"
#include "models/lmfa/solution.hpp"

namespace ildsim::lmfa {

Table states_table(const Dataset& data, const Solution& solution);

}  // namespace ildsim::lmfa
