// Maximum likelihood: the estimator `ml`, over all parameters at once, and `block`.
#pragma once

#include "engine/core/family.hpp"

namespace ildsim::ouf {

std::unique_ptr<Estimator> make_ml(const Settings& method);
std::unique_ptr<Estimator> make_block(const Settings& method);  // the same maximum, by the paper's algorithm

}  // namespace ildsim::ouf
