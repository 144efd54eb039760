// Values that can be read, but are probably not what the user means.
#pragma once

#include "engine/core/dataset.hpp"

namespace ildsim {

// One warning for each item that never varies, and for each number that looks like a code for missing.
// `without_codes` are the positions of the covariates that can hold none.
std::vector<std::string> doubts_about(const Dataset& data, const std::vector<size_t>& without_codes = {});

}  // namespace ildsim
