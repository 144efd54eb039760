// Rows as text: CSV for programs, and aligned columns for people.
#pragma once

#include <span>
#include <string>

#include "engine/core/fit.hpp"

namespace ildsim {

enum class CsvFor { kSpreadsheets, kPrograms };  // the first has formula_guard.hpp applied

// Appends one line. Numbers read back exactly, and a missing one is an empty cell.
void append_csv(std::string& text, std::span<const Cell> row, CsvFor reader = CsvFor::kSpreadsheets);
void append_csv(std::string& text, const std::vector<std::string>& header,
                CsvFor reader = CsvFor::kSpreadsheets);

// About `digits` significant digits, without an exponent where that is reasonable. A missing value is "-".
std::string rounded(double value, int digits = 4);

// A text as it is, and a number rounded.
std::string shown(const Cell& cell);

// "42 s", "5 min 3 s", "2 h 10 min".
std::string duration_text(double seconds);

// The first `left_columns` are aligned left, and the others right. Each line starts with `indent`.
std::string aligned(const Table& table, size_t left_columns, std::string_view indent = "");

}  // namespace ildsim
