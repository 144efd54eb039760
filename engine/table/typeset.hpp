// A table for a document. Every cell stays text, whatever characters it has.
#pragma once

#include <string>

#include "engine/core/fit.hpp"

namespace ildsim {

// The first `left_columns` are aligned left. The others hold numbers, and are aligned right.
std::string as_markdown(const Table& table, size_t left_columns);
std::string as_latex(const Table& table, size_t left_columns);  // for the packages booktabs and longtable

}  // namespace ildsim
