// The estimator `nuts`: NUTS on the posterior with the states integrated out.
#pragma once

#include "engine/core/family.hpp"

namespace ildsim::dsem {

std::unique_ptr<Estimator> make_nuts(const Settings& method);

}  // namespace ildsim::dsem
