// What the cells of a time column look like: numbers, dates, or dates in the guise of numbers.
#pragma once

#include "engine/table/data_spec.hpp"

namespace ildsim {

// Whether they are mostly dates. Digits alone, such as 20200304, are one only if data.time_format says so.
bool holds_dates(const TextTable& table, size_t column, const NumberReader& numbers, const DataSpec& spec);

// Whether they are mostly counts from this epoch that fall in recent decades.
bool holds_counts(const TextTable& table, size_t column, const NumberReader& numbers, const Epoch& epoch);

// A warning, if a column that is being read as plain numbers seems to hold dates.
std::optional<std::string> warning_of_numbers(const TextTable& table, size_t column,
                                              const NumberReader& numbers, const DataSpec& spec);

}  // namespace ildsim
