// The values of the covariates that the equations compute from others.
#pragma once

#include "models/families/dsem/covariate_series.hpp"
#include "models/families/dsem/equations.hpp"

namespace ildsim::dsem {

// Adds a column to the data and a treatment for each. One whose parts all follow from the time does so too. A
// value that is not finite is an InputError.
void add_computed(const Equations& equations, const Grid& grid, Dataset& data,
                  std::vector<Treatment>& treatments);

// Where `within` has the product of one measured covariate with others that are always known, those become
// moderators. Only the measured one then needs a model at missed beeps, and the product is exact.
void split_products(const std::vector<std::string>& products, std::span<const Treatment> treatments,
                    Equations& equations);

}  // namespace ildsim::dsem
