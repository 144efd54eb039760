// A Dataset as the rows id,time,ITEMS...,COVARIATES..., which read_data() reads back with its defaults.
#pragma once

#include <functional>

#include "engine/core/fit.hpp"
#include "engine/core/settings.hpp"

namespace ildsim {

// A covariate named "time" is that column.
std::vector<std::string> data_columns(const Variables& variables);
// Fails at `place` if two of those columns would have one name.
void check_columns(const Variables& variables, const Settings& place);
void for_each_row(const Dataset& data, const std::function<void(const Row&)>& visit);

}  // namespace ildsim
