// The estimators `ct`, `dt` and `dtg`: maximum likelihood from many starts.
#pragma once

#include "engine/core/family.hpp"
#include "models/lmfa/clock.hpp"

namespace ildsim::lmfa {

// A fit's `detail` is a std::shared_ptr<const Solution>.
std::unique_ptr<Estimator> make_estimator(const Settings& method, Clock clock);

}  // namespace ildsim::lmfa
