// A saved fit as the truth, with the states and factors that it chose.
#pragma once

#include "engine/core/saved_fit.hpp"

namespace ildsim::lmfa {

Json restate(const Settings& generate, SavedFit& fit);

}  // namespace ildsim::lmfa
