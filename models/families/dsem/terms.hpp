// Turns the lines of `within`, `persons` and `times` into sums of terms.
#pragma once

#include "models/families/dsem/equations.hpp"
#include "models/families/dsem/names.hpp"

namespace ildsim::dsem {

// Fills in the layers' lines and the computed covariates. The variables must be there, and gain covariates.
void read_lines(const Settings& block, Equations& equations);

}  // namespace ildsim::dsem
