// Times that can be read, but are probably wrong.
#pragma once

#include "engine/table/repeats.hpp"

namespace ildsim {

// A warning if a few rows of a person lie far from the others, as when a phone's clock falls back to 1970.
std::optional<std::string> doubt_about_stray_times(const Dataset& data, const RowLines& lines);

// For clock times without a zone: a warning if a person has rows on both sides of a common clock change.
std::optional<std::string> doubt_about_clock_changes(const Dataset& data, const RowLines& lines);

}  // namespace ildsim
