// The `ml` estimator: maximum likelihood over all parameters at once.
#pragma once

#include "engine/core/family.hpp"

namespace ildsim::ouf {

std::unique_ptr<Estimator> make_ml(const Settings& method);

}  // namespace ildsim::ouf
