// The time of every row of a user's file, from whichever columns its `data` block names.
#pragma once

#include "engine/core/dataset.hpp"
#include "engine/table/data_spec.hpp"

namespace ildsim {

struct RowTimes {
  std::vector<double> values;       // NaN if missing; gaps if the clock is kGap; zeros if it is kRowOrder
  std::vector<std::string> labels;  // the date-times as written; empty if the times were numbers
  std::string unit;                 // empty if it is the file's own
  std::vector<double> midnights{};  // with dates: when each row's day began by its own clock, as a time
  std::vector<double> hours{};      // with clock times: the time of day by that clock
  Calendar calendar{};
  bool lacks_zone = false;  // they are clock times of an unknown place
  // The row and column of each number that was taken for a time, though it looks like a code for missing.
  std::vector<std::pair<size_t, size_t>> coded{};
  std::vector<std::string> warnings{};
};

// Whether the column holds dates or date-times, or is a part of them. `clock` is as `columns` below.
bool holds_date_times(const TextTable& table, size_t column, const std::vector<size_t>& clock,
                      const DataSpec& spec);

// `columns` are the positions of the spec's clock columns. `answered` marks the rows that have an answer; if
// it is empty, all do.
RowTimes read_times(const TextTable& table, const std::vector<size_t>& columns, const NumberReader& numbers,
                    const DataSpec& spec, const std::vector<bool>& answered = {});

}  // namespace ildsim
