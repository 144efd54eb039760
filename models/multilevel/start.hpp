// Where chains start: a short optimisation from the model's own starting values gives a rough normal
// approximation to the posterior, and each chain takes a draw from that.
#pragma once

#include "models/multilevel/posterior.hpp"

namespace ildsim::multilevel {

struct Approximation {
  Eigen::VectorXd centre;
  mcmc::Metric metric;

  // A position with a finite density.
  Eigen::VectorXd draw(Posterior& posterior, Random random) const;
};

// It also centres the posterior's effects. A model without a density at its starting values is an InputError.
Approximation approximate(Posterior& posterior, StopToken stop);

}  // namespace ildsim::multilevel
