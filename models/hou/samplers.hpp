// The estimators `nuts`, which integrates the latent positions out, and `gibbs`, which has the paper's
// blocks.
#pragma once

#include "engine/core/family.hpp"

namespace ildsim::hou {

std::unique_ptr<Estimator> make_nuts(const Settings& method);
std::unique_ptr<Estimator> make_gibbs(const Settings& method);

}  // namespace ildsim::hou
