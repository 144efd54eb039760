// The starting values of the paper's supplement, C.1.1: a factor analysis that ignores persons and time, a
// mixed model of each item on its factor's scores, and a process with white noise for those scores.
#pragma once

#include "models/ouf/target.hpp"

namespace ildsim::ouf {

// `data` is in internal units, and so are the paper's floors and its cap on the drift.
Eigen::VectorXd stagewise_start(const Dataset& data, const Panel& panel, const Units& units,
                                Coordinates& coordinates, Simd simd, StopToken stop);

}  // namespace ildsim::ouf
