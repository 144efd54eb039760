// Rows of one person at one time.
#pragma once

#include <optional>

#include "engine/core/dataset.hpp"

namespace ildsim {

// For each person of a Dataset, the line of the file that each row came from.
using RowLines = std::vector<std::vector<size_t>>;

struct RowCopy {
  size_t row;
  size_t original;
};

// The rows that have the time, the items and the covariates of an earlier one. A row without answers is
// none. Nor are any rows of a person who often has different answers at one time, as with a column of dates:
// there equal answers are to be expected.
std::vector<RowCopy> copies_in(const Person& person);

// A warning if a person has several answers at one time, or rows that disagree on a covariate.
std::optional<std::string> warning_of_repeats(const Dataset& data, const RowLines& lines);

}  // namespace ildsim
