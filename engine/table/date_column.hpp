// The moment of every row of a file whose times are dates or date-times.
#pragma once

#include "engine/table/data_spec.hpp"

namespace ildsim {

// In seconds since 1970, and NaN where a row has none.
struct Instants {
  std::vector<double> elapsed;      // on a clock that never changes
  std::vector<double> local;        // on the row's own clock
  std::vector<std::string> labels;  // as written
  bool has_clock_times = false;     // rather than dates alone
  bool has_zone = false;            // from the rows or from data.time_zone
  std::vector<size_t> uncertain{};  // the rows in an hour that the clocks skipped or repeated
};

// From a column of date-times, or a date column and a clock column, which are read as a whole: one row may
// settle the order of day and month for all. `absent` marks the rows that have no time.
Instants read_stamps(const TextTable& table, const std::vector<size_t>& columns,
                     const std::vector<bool>& absent, const DataSpec& spec);

// From numbers that count from an epoch, one for each row. `columns` give the labels.
Instants read_counts(const TextTable& table, const std::vector<size_t>& columns,
                     const std::vector<double>& counts, const Epoch& epoch, const DataSpec& spec);

}  // namespace ildsim
