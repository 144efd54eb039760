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
};

// Whether the column holds dates or date-times, or is a part of them. `clock` is as `columns` below.
bool holds_date_times(const TextTable& table, size_t column, const std::vector<size_t>& clock,
                      const DataSpec& spec);

// `columns` are the positions of the spec's clock columns.
RowTimes read_times(const TextTable& table, const std::vector<size_t>& columns, const NumberReader& numbers,
                    const DataSpec& spec);

}  // namespace ildsim
