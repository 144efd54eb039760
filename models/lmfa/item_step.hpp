// The step in which an item was recorded: 1 for ratings of 1 to 5 or a slider of 0 to 100, 1/3 for the mean
// of three ratings. Rounding to steps of h adds h^2 / 12 to a variance (Sheppard's correction), and the
// factors cannot explain that part.
#pragma once

#include <vector>

namespace ildsim::lmfa {

// The usual distance between neighbouring values, or 0 if most answers are unlike every other. It follows any
// shift, rescaling or reversal of the answers, and a few values between the steps do not change it.
double find_step(std::vector<double> answers);

inline double rounding_variance(double step) { return step * step / 12; }

}  // namespace ildsim::lmfa
