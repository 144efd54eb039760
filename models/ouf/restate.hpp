// A saved fit as the truth. Where theta is overridden and sigma is not, sigma is what keeps the variances 1.
#pragma once

#include "engine/core/saved_fit.hpp"

namespace ildsim::ouf {

Json restate(const Settings& generate, SavedFit& fit);

}  // namespace ildsim::ouf
