// BlockedChain as an estimator runs it. A first chain takes four fifths of the warm-up, and learns the
// coordinates, the metrics and the persons' modes for all. Each chain then takes the last fifth from a start
// of its own.
#pragma once

#include "models/multilevel/sampler.hpp"

namespace ildsim::multilevel {

// Up to about this many coordinates, NUTS is as fast with all of them as with turns, and copes better with
// persons whose data say little.
inline constexpr Eigen::Index kMostTogether = 2500;

Sample sample_after_shared_warmup(Posterior& posterior, const mcmc::NutsSettings& settings, double started,
                                  FitContext& context, Eigen::Index most_together = kMostTogether);

}  // namespace ildsim::multilevel
