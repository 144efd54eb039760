// The block coordinate descent of the paper's supplement, C.1.2: the items' parameters and the process's in
// turn.
#pragma once

#include "models/families/ouf/coordinates.hpp"
#include "models/families/ouf/target.hpp"
#include "models/numerics/minimize.hpp"

namespace ildsim::ouf {

// An iteration is one round of both blocks. The paper stops when a round gains less than 1e-6. That is here
// the moment for the test on the scaled gradient, and the rounds go on if it fails.
Minimum descend_by_blocks(const Objective& objective, const Coordinates& coordinates,
                          const Structure& structure, const Eigen::VectorXd& start,
                          const MinimizeOptions& options);

// In block_start.cpp. `data` is in internal units, and so are the paper's floors and its cap on the drift.
Eigen::VectorXd stagewise_start(const Dataset& data, const Panel& panel, const Units& units,
                                Coordinates& coordinates, Simd simd, StopToken stop);

}  // namespace ildsim::ouf
