// A model family for testing the engine: `n` draws from normal(mu, 1), and their mean.
#pragma once

#include "engine/core/family.hpp"

namespace ildsim::test {

// The estimator "mean" takes `sleep` (seconds), and `throw_above` and `unconverged_above` (bounds on the
// mean).
Family toy_family();

}  // namespace ildsim::test
