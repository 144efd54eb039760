// What a maximum says of each reported quantity: its SE and interval, and whether it is on a bound or not
// identified.
#pragma once

#include "models/inference/ml/information.hpp"

namespace ildsim::ml {

struct Maximum : Site {
  const Curvature& curvature;
};

// The largest error of integration in a population parameter, as a share of its SE.
double largest_error(Marginal& marginal, const Maximum& maximum);

// Whether a Newton step would gain so little that this is the maximum, as far as the integral can tell.
bool is_reached(const Maximum& maximum);

// Sets the fit's estimates, and adds the warnings about them and the metric `nonstationary`. Returns whether
// all parameters are identified.
bool describe_maximum(Marginal& marginal, const Maximum& maximum, double level, const Random& random,
                      Fit& fit);

}  // namespace ildsim::ml
