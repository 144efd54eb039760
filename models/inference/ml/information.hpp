// The observed information at a maximum of a Marginal.
#pragma once

#include "models/inference/ml/marginal.hpp"
#include "models/numerics/minimize.hpp"

namespace ildsim::ml {

// A point, with the integral there.
struct Site {
  const Eigen::VectorXd& x;
  const Points& rule;
  const Integral& integral;
};

// By Louis's (1982) formula, on a sample of the persons' posteriors. That is a difference, so in directions
// in which much of it cancels, the integral's own gradient is differenced instead. A coordinate on a bound is
// held.
Curvature measure_information(Marginal& marginal, const Site& site, const Random& random);

}  // namespace ildsim::ml
