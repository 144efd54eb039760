// Values that can be read, but are probably not what the user means.
#pragma once

#include "engine/core/dataset.hpp"
#include "engine/table/repeats.hpp"

namespace ildsim {

// One warning for each item that never varies, and for each number that looks like a code for missing.
// `without_codes` are the positions of the covariates that can hold none.
std::vector<std::string> data_warnings(const Dataset& data, const std::vector<size_t>& without_codes = {});

// In time_warnings.cpp. A warning if a few rows of a person lie far from the others, as when a phone's clock
// falls back to 1970.
std::optional<std::string> warning_of_stray_times(const Dataset& data, const RowLines& lines);

// For clock times without a zone: a warning if a person has rows on both sides of a common clock change.
std::optional<std::string> warning_of_clock_changes(const Dataset& data, const RowLines& lines);

}  // namespace ildsim
