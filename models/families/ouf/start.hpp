// Starting values, from moments of the data alone.
#pragma once

#include "engine/core/random.hpp"
#include "models/families/ouf/coordinates.hpp"

namespace ildsim::ouf {

// `data` is in internal units.
Eigen::VectorXd moment_start(const Dataset& data, const Structure& structure, const Units& units,
                             const Coordinates& coordinates);

// Another start some way from `start`, for finding other maxima.
Eigen::VectorXd scattered_start(Eigen::VectorXd start, const Coordinates& coordinates, Random random);

}  // namespace ildsim::ouf
