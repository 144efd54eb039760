// Gathers a table's rows into persons.
#pragma once

#include "engine/table/columns.hpp"
#include "engine/table/times.hpp"

namespace ildsim {

class Assembler {
 public:
  // A row that is not `kept` only lets time pass. `covariates` are the names of those in `columns`.
  Assembler(TextTable& table, const DataColumns& columns, const DataSpec& spec,
            const std::vector<std::string>& covariates, std::vector<bool> kept);

  const RowTimes& times() const { return times_; }
  Calendar calendar() const;

  // Each person's kept rows, by time. A row that cannot be placed is an error if it holds an answer, and is
  // passed over if not. Call it once.
  std::vector<std::vector<size_t>> rows_by_person();

  Person person(const std::vector<size_t>& rows) const;

 private:
  std::vector<bool> answered_rows() const;
  void require_days() const;
  double covariate(size_t row, size_t c) const;  // one that has a column
  [[noreturn]] void fail_unplaced(size_t row, size_t column, const char* missing) const;
  size_t blank_clock_column(size_t row) const;
  void accumulate_time(size_t row, const std::vector<size_t>& earlier);
  void warn_of_coded_times();

  TextTable& table_;
  const DataColumns& columns_;
  const DataSpec& spec_;
  const std::vector<std::string>& covariates_;
  std::vector<bool> kept_;
  NumberReader numbers_;
  std::vector<bool> answered_;
  RowTimes times_;
};

}  // namespace ildsim
