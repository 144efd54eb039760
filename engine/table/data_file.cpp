#include "engine/table/data_file.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <unordered_map>

#include "engine/core/calendar.hpp"
#include "engine/core/errors.hpp"
#include "engine/core/text.hpp"
#include "engine/table/columns.hpp"
#include "engine/table/doubts.hpp"
#include "engine/table/times.hpp"

namespace ildsim {
namespace {

using Names = std::vector<std::string>;

std::vector<size_t> number_columns(const DataColumns& columns) {
  std::vector<size_t> all = columns.variables();
  all.insert(all.end(), columns.clock.begin(), columns.clock.end());
  return all;
}

class Assembler {
 public:
  Assembler(const TextTable& table, const DataColumns& columns, const DataSpec& spec, const Names& covariates)
      : table_(table),
        columns_(columns),
        spec_(spec),
        covariates_(covariates),
        numbers_(table, number_columns(columns), spec.numbers),
        times_(read_times(table, columns.clock, numbers_, spec)) {
    for (size_t c = 0; c < covariates.size(); ++c) {
      if (columns.covariates[c] || covariates[c] == kTimeCovariate || calendar().has_days()) continue;
      throw InputError(
          fmt::format(R"({}: there is no column of numbers "{}", and no date-times to take it from; {})",
                      table.source(), covariates[c],
                      spec.clock == DataSpec::Clock::kTime
                          ? "if the times count from a midnight, give their unit in data.time_unit"
                          : "name a column of date-times in data.time, or set data.day, data.beep and "
                            "data.beeps_per_day"));
    }
  }

  const std::string& time_unit() const { return times_.unit; }
  double day() const { return times_.calendar.day; }
  // Gaps may have a unit, but do not tell when a day begins.
  Calendar calendar() const { return spec_.clock == DataSpec::Clock::kGap ? Calendar{} : times_.calendar; }

  [[noreturn]] void fail_unplaced(size_t row, size_t column, const char* missing) const {
    table_.fail(
        row, column,
        fmt::format(
            R"(the row has answers but no {}; fill it in, or leave such rows out with "filter": {{"{}": {{"not": null}}}} in "data")",
            missing, table_.columns()[column]));
  }

  // A row that cannot be placed is an error if it holds an answer, and is passed over if not.
  std::vector<std::vector<size_t>> rows_by_person() {
    std::vector<std::vector<size_t>> persons;
    std::unordered_map<std::string_view, size_t> positions;
    for (size_t row = 0; row < table_.rows(); ++row) {
      const bool has_answer = answered(row);
      if (columns_.id && NumberReader::is_blank(id_of(row))) {
        if (has_answer) fail_unplaced(row, *columns_.id, "person");
        continue;
      }
      const auto [position, is_new] = positions.try_emplace(id_of(row), persons.size());
      if (is_new) persons.emplace_back();
      std::vector<size_t>& rows = persons[position->second];
      accumulate_time(row, rows);
      if (!std::isnan(times_.values[row])) {
        rows.push_back(row);
      } else if (has_answer) {
        fail_unplaced(row, blank_clock_column(row), "time");
      }
    }
    return persons;
  }

  Person person(std::vector<size_t> rows) const {
    std::stable_sort(rows.begin(), rows.end(),
                     [&](size_t a, size_t b) { return times_.values[a] < times_.values[b]; });
    Person person;
    for (const size_t row : rows) {
      person.id = id_of(row);
      person.times.push_back(times_.values[row]);
      if (!times_.labels.empty()) person.time_labels.push_back(times_.labels[row]);
      if (!times_.midnights.empty()) person.midnights.push_back(times_.midnights[row]);
      for (const size_t column : columns_.items) person.items.push_back(numbers_.read(row, column));
    }
    for (size_t t = person.midnights.size(); t-- > 0;) {
      if (person.answered(t) || std::isnan(person.first_midnight))
        person.first_midnight = person.midnights[t];
    }
    for (size_t t = 0; t < rows.size(); ++t) {
      for (size_t c = 0; c < covariates_.size(); ++c) {
        const std::optional<size_t> column = columns_.covariates[c];
        person.covariates.push_back(column ? numbers_.read(rows[t], *column)
                                           : clock_covariate(covariates_[c], calendar(), person, t));
      }
    }
    return person;
  }

 private:
  std::string_view id_of(size_t row) const { return columns_.id ? table_.cell(row, *columns_.id) : "1"; }

  bool answered(size_t row) const {
    bool any = false;  // every cell is read, so that the first bad one in the file is the one reported
    for (const size_t column : columns_.items) any = !std::isnan(numbers_.read(row, column)) || any;
    return any;
  }

  size_t blank_clock_column(size_t row) const {
    return NumberReader::is_blank(table_.cell(row, columns_.clock.back())) ? columns_.clock.back()
                                                                           : columns_.clock.front();
  }

  // For the clocks that count from the person's row before.
  void accumulate_time(size_t row, const std::vector<size_t>& earlier) {
    double& time = times_.values[row];
    if (spec_.clock == DataSpec::Clock::kRowOrder) time = static_cast<double>(earlier.size() + 1);
    if (spec_.clock != DataSpec::Clock::kGap) return;
    if (!earlier.empty() && !(time >= 0)) {
      table_.fail(row, columns_.clock.front(), "every row but a person's first needs a gap of 0 or more");
    }
    time = earlier.empty() ? 0 : times_.values[earlier.back()] + time;
  }

  const TextTable& table_;
  const DataColumns& columns_;
  const DataSpec& spec_;
  const Names& covariates_;
  NumberReader numbers_;
  RowTimes times_;
};

// Such as spreadsheets put below a table.
bool is_summary_row(const Person& person) {
  const Names labels = {"total", "totals", "grand total", "sum", "mean", "average"};
  return person.occasions() == 1 && std::ranges::count(labels, lower_case(person.id)) > 0;
}

}  // namespace

DataFile read_data(std::string_view text, const std::string& source, const DataSpec& spec,
                   const Variables& variables) {
  TextTable table(text, source, wanted_names(spec, variables), spec.columns);
  const DataColumns columns = locate_columns(table, spec, variables);
  DataFile file;
  file.data.variables = variables;
  file.rows = table.rows();
  std::vector<bool> kept = spec.filter.select(table, spec.numbers);
  file.rows_filtered_out = static_cast<size_t>(std::ranges::count(kept, false));
  // A row that is filtered out need not be readable, unless later rows count their time from it.
  if (spec.clock != DataSpec::Clock::kGap && spec.clock != DataSpec::Clock::kRowOrder) {
    table.keep_rows(kept);
    kept.assign(table.rows(), true);
  }

  Assembler assembler(table, columns, spec, variables.covariates);
  file.data.calendar = assembler.calendar();
  file.data.unread_columns = unread_names(table, columns);
  file.time_unit = assembler.time_unit();
  file.day = assembler.day();
  file.rows_without_answers = file.rows - file.rows_filtered_out;
  for (std::vector<size_t>& rows : assembler.rows_by_person()) {
    if (std::erase_if(rows, [&](size_t row) { return !kept[row]; }) > 0 && rows.empty()) continue;
    Person person = assembler.person(std::move(rows));
    file.rows_without_answers -= person.answered_occasions();
    if (person.answered_occasions() < spec.min_occasions) {
      ++file.persons_left_out;
      continue;
    }
    if (is_summary_row(person))
      table.warn(fmt::format("the row \"{}\" was read as a person; remove it if it is none", person.id));
    file.data.persons.push_back(std::move(person));
  }
  if (file.data.persons.empty()) {
    throw InputError(spec.min_occasions > 1
                         ? fmt::format("{}: no person has {} answered occasions; lower data.min_occasions",
                                       source, spec.min_occasions)
                         : fmt::format("{}: none of the model's items has a value in any row", source));
  }
  for (const std::string& doubt : doubts_about(file.data)) table.warn(doubt);
  file.warnings = table.warnings();
  return file;
}

}  // namespace ildsim
