// The estimator `nuts`: the Bayesian comparator of the paper's supplement, C.2, on the likelihood of `ml`.
#pragma once

#include "engine/core/family.hpp"

namespace ildsim::ouf {

std::unique_ptr<Estimator> make_nuts(const Settings& method);

}  // namespace ildsim::ouf
