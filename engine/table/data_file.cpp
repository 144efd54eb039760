#include "engine/table/data_file.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <unordered_map>

#include "engine/core/errors.hpp"
#include "engine/core/text.hpp"
#include "engine/core/time_of_day.hpp"
#include "engine/table/doubts.hpp"
#include "engine/table/times.hpp"

namespace ildsim {
namespace {

using Names = std::vector<std::string>;

struct Columns {
  std::optional<size_t> id;
  std::vector<size_t> clock;
  std::vector<size_t> items;
  std::vector<size_t> covariates;
  std::optional<ptrdiff_t> time_of_day;  // its place among the covariates, if it is one and has no column
};

template <class T>
std::vector<T> joined(std::vector<T> first, const std::vector<T>& second, const std::vector<T>& third) {
  first.insert(first.end(), second.begin(), second.end());
  first.insert(first.end(), third.begin(), third.end());
  return first;
}

Columns find_columns(TextTable& table, const DataSpec& spec, const Variables& variables) {
  Columns columns;
  if (spec.id) columns.id = table.require(*spec.id, "name the person column in data.id");
  for (const std::string& name : spec.clock_columns) {
    columns.clock.push_back(
        table.require(name, spec.clock == DataSpec::Clock::kTime ? "name the time column in data.time" : ""));
  }
  for (const std::string& name : variables.items) columns.items.push_back(table.require(name));
  for (const std::string& name : variables.covariates) {
    if (name == kTimeOfDay && !table.find(name)) {
      columns.time_of_day = std::ssize(columns.covariates);
    } else {
      columns.covariates.push_back(table.require(name));
    }
  }
  return columns;
}

class Assembler {
 public:
  Assembler(const TextTable& table, const Columns& columns, const DataSpec& spec)
      : table_(table),
        columns_(columns),
        spec_(spec),
        numbers_(table, joined(columns.items, columns.covariates, columns.clock), spec.numbers),
        times_(read_times(table, columns.clock, numbers_, spec)) {
    if (columns.time_of_day && times_.hours.empty())
      throw InputError(
          fmt::format("{}: there is no column \"{}\", and data.time names no date-times to take it from",
                      table.source(), kTimeOfDay));
  }

  const std::string& time_unit() const { return times_.unit; }

  double day() const {
    if (spec_.clock == DataSpec::Clock::kDayAndBeep) return spec_.beeps_per_day;
    return times_.hours.empty() ? kMissing : 24 * 3600 / spec_.unit_seconds;
  }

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
    if (!rows.empty() && !times_.midnights.empty()) person.first_midnight = times_.midnights[rows.front()];
    for (const size_t row : rows) {
      person.id = id_of(row);
      person.times.push_back(times_.values[row]);
      if (!times_.labels.empty()) person.time_labels.push_back(times_.labels[row]);
      for (const size_t column : columns_.items) person.items.push_back(numbers_.read(row, column));
      for (const size_t column : columns_.covariates) person.covariates.push_back(numbers_.read(row, column));
      if (const auto place = columns_.time_of_day)
        person.covariates.insert(person.covariates.end() - std::ssize(columns_.covariates) + *place,
                                 times_.hours[row]);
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
  const Columns& columns_;
  const DataSpec& spec_;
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
  Names wanted =
      joined(joined(variables.items, variables.covariates, spec.clock_columns), spec.filter.columns(), {});
  if (spec.id) wanted.push_back(*spec.id);
  TextTable table(text, source, wanted, spec.columns);
  const Columns columns = find_columns(table, spec, variables);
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

  Assembler assembler(table, columns, spec);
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
