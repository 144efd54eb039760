// Finds the covariates whose unknown values matter, such as those at missed beeps.
#pragma once

#include "models/families/dsem/covariate_series.hpp"
#include "models/families/dsem/equations.hpp"

namespace ildsim::dsem {

// The equations with a model for each of them (covariate_models.hpp). It completes the treatments.
Equations model_covariates(Equations equations, const Dataset& data, const Grid& grid,
                           std::vector<Treatment>& treatments);

}  // namespace ildsim::dsem
