// The estimator `ml` of any multilevel model without time effects. README.md lists its parts.
#pragma once

#include "models/inference/nuts/multilevel_sampler.hpp"

namespace ildsim::ml {

// It refuses any key of `settings` that neither it nor the caller allows.
multilevel::Method method(const Settings& settings);

}  // namespace ildsim::ml
