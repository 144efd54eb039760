// The block coordinate descent of the paper's supplement, C.1.2: the items' parameters and the process's in
// turn.
#pragma once

#include "models/numerics/minimize.hpp"
#include "models/ouf/coordinates.hpp"

namespace ildsim::ouf {

// An iteration is one round of both blocks. The paper stops when a round gains less than 1e-6. That is here
// the moment for the test on the scaled gradient, and the rounds go on if it fails.
Minimum descend_by_blocks(const Objective& objective, const Coordinates& coordinates,
                          const Structure& structure, const Eigen::VectorXd& start,
                          const MinimizeOptions& options);

}  // namespace ildsim::ouf
