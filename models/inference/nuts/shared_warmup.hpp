// BlockedChain as an estimator runs it. A first chain takes four fifths of the warm-up, and learns the
// coordinates, the metrics and the persons' modes for all. Each chain then takes the last fifth from a start
// of its own.
#pragma once

#include "models/inference/nuts/multilevel_sampler.hpp"

namespace ildsim::multilevel {

// Up to about this many persons, moving all coordinates together is faster than turns.
inline constexpr size_t kMostTogether = 400;

Sample sample_after_shared_warmup(Posterior& posterior, const mcmc::NutsSettings& settings, double started,
                                  FitContext& context, size_t most_together = kMostTogether);

}  // namespace ildsim::multilevel
