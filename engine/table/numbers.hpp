// The numbers in a TextTable: which cells are missing, and which mark is the decimal one.
#pragma once

#include <string>
#include <vector>

#include "engine/table/text_table.hpp"

namespace ildsim {

struct NumberStyle {
  std::vector<std::string> missing;  // codes beyond the usual spellings
  char decimal = 0;                  // '.', ',', or 0 to tell from the cells
  bool in_model_file = false;        // whether messages may point to the keys of a `data` block
};

class NumberReader {
 public:
  // The decimal mark is judged from these columns.
  NumberReader(const TextTable& table, const std::vector<size_t>& columns, NumberStyle style);

  // Empty, or one of the usual spellings of missing. The extra codes do not count: 999 may be somebody's id.
  static bool is_blank(std::string_view cell);

  std::optional<double> parse(std::string_view cell) const;

  // NaN if missing. Anything else that is not a number is an InputError.
  double read(size_t row, size_t column) const;

 private:
  const TextTable& table_;
  NumberStyle style_;
  std::vector<double> missing_numbers_;
};

}  // namespace ildsim
