// A program as a method. It gets the data as a CSV, and hands back a fit as JSON, or its draws as a CSV.
#pragma once

#include "engine/core/family.hpp"

namespace ildsim::command {

std::unique_ptr<Estimator> make_json(const Settings& method);
std::unique_ptr<Estimator> make_draws(const Settings& method);

// The keys `items` and `covariates`; either may be absent.
Variables read_variables(const Settings& block);

}  // namespace ildsim::command
