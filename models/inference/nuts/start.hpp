// Where chains start: a short optimisation from the model's own starting values gives a rough normal
// approximation to the posterior, and each chain takes a draw from that.
#pragma once

#include "models/inference/nuts/nuts_sampler.hpp"
#include "models/inference/nuts/posterior.hpp"

namespace ildsim::multilevel {

// It also centres the posterior's effects. A model without a density at its starting values is an InputError.
mcmc::Approximation approximate(Posterior& posterior, StopToken stop);

// For a model without time effects. It goes on until it has arrived, however far the persons who hardly vary
// draw the mode from the starting values.
mcmc::Approximation approximate_to_convergence(Posterior& posterior, StopToken stop);

}  // namespace ildsim::multilevel
