// The estimators, which all sample one posterior.
#pragma once

#include "engine/core/family.hpp"

namespace ildsim::dsem {

std::unique_ptr<Estimator> make_nuts(const Settings& method);  // with the states integrated out
std::unique_ptr<Estimator> make_nuts_joint(const Settings& method);
std::unique_ptr<Estimator> make_gibbs(const Settings& method);

}  // namespace ildsim::dsem
