#include "engine/table/assembler.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <unordered_map>

#include "engine/core/calendar.hpp"
#include "engine/core/errors.hpp"
#include "engine/core/lists.hpp"
#include "engine/core/text.hpp"
#include "engine/table/ids.hpp"

namespace ildsim {
namespace {

std::vector<size_t> number_columns(const DataColumns& columns) {
  std::vector<size_t> all = columns.variables();
  append(all, columns.clock);
  return all;
}

}  // namespace

Assembler::Assembler(TextTable& table, const DataColumns& columns, const DataSpec& spec,
                     const std::vector<std::string>& covariates, std::vector<bool> kept)
    : table_(table),
      columns_(columns),
      spec_(spec),
      covariates_(covariates),
      kept_(std::move(kept)),
      numbers_(table, number_columns(columns), columns.style(spec)),
      answered_(answered_rows()),
      times_(read_times(table, columns.clock, numbers_, spec, answered_)) {
  require_days();
  for (const std::string& warning : times_.warnings) table.warn(warning);
}

// Gaps may have a unit, but do not tell when a day begins.
Calendar Assembler::calendar() const {
  return spec_.clock == DataSpec::Clock::kGap ? Calendar{} : times_.calendar;
}

// Every cell is read, so that the first bad one in the file is the one reported.
std::vector<bool> Assembler::answered_rows() const {
  std::vector<bool> answered(table_.rows());
  for (size_t row = 0; row < table_.rows(); ++row) {
    for (const size_t column : columns_.items) {
      if (kept_[row] && !std::isnan(numbers_.read(row, column))) answered[row] = true;
    }
  }
  return answered;
}

void Assembler::require_days() const {
  for (size_t c = 0; c < covariates_.size(); ++c) {
    if (columns_.covariates[c] || covariates_[c] == kTimeCovariate || calendar().has_days()) continue;
    throw InputError(
        R"({}: there is no column of numbers "{}", and no date-times to take it from; {})", table_.source(),
        covariates_[c],
        spec_.clock == DataSpec::Clock::kTime
            ? "if the times count from a midnight, give their unit in data.time_unit"
            : "name a column of date-times in data.time, or set data.day, data.beep and data.beeps_per_day");
  }
}

void Assembler::fail_unplaced(size_t row, size_t column, const char* missing) const {
  const std::string_view cell = table_.cell(row, column);
  table_.fail(
      row, column,
      fmt::format(
          R"(the row has answers but no {}; fill it in, or leave such rows out with "filter": {{"{}": {{"not": {}}}}} in "data")",
          missing, table_.columns()[column],
          NumberReader::is_blank(cell) ? "null" : fmt::format("\"{}\"", cell)));
}

size_t Assembler::blank_clock_column(size_t row) const {
  const std::string_view last = table_.cell(row, columns_.clock.back());
  const bool blank = NumberReader::is_blank(last) || (numbers_.is_code(last) && !numbers_.parse(last));
  return blank ? columns_.clock.back() : columns_.clock.front();
}

// For the clocks that count from the person's row before.
void Assembler::accumulate_time(size_t row, const std::vector<size_t>& earlier) {
  double& time = times_.values[row];
  if (spec_.clock == DataSpec::Clock::kRowOrder) time = static_cast<double>(earlier.size() + 1);
  if (spec_.clock != DataSpec::Clock::kGap) return;
  if (!earlier.empty() && !(time >= 0))
    table_.fail(row, columns_.clock.front(), "every row but a person's first needs a gap of 0 or more");
  time = earlier.empty() ? 0 : times_.values[earlier.back()] + time;
}

void Assembler::warn_of_coded_times() {
  std::vector<std::string> places;
  for (const auto& [row, column] : times_.coded) {
    const bool is_unused_gap = spec_.clock == DataSpec::Clock::kGap && times_.values[row] == 0;
    if (is_unused_gap) continue;
    places.push_back(fmt::format(R"({} in "{}" on line {})", table_.cell(row, column),
                                 table_.columns()[column], table_.line(row)));
  }
  if (places.empty()) return;
  table_.warn(
      fmt::format("data.missing does not apply to times, so this is read as one: {}; if the time is unknown, "
                  "delete the row",
                  first_few(places)));
}

std::vector<std::vector<size_t>> Assembler::rows_by_person() {
  std::vector<std::vector<size_t>> persons;
  std::vector<std::string_view> ids;
  std::unordered_map<std::string_view, size_t> positions;
  for (size_t row = 0; row < table_.rows(); ++row) {
    const std::string_view id = columns_.id_at(table_, row);
    if (columns_.id && NumberReader::is_blank(id)) {
      if (answered_[row]) fail_unplaced(row, *columns_.id, "person");
      continue;
    }
    const auto [position, is_new] = positions.try_emplace(id, persons.size());
    if (is_new) {
      persons.emplace_back();
      ids.push_back(id);
    }
    std::vector<size_t>& rows = persons[position->second];
    accumulate_time(row, rows);
    if (!std::isnan(times_.values[row])) {
      rows.push_back(row);
    } else if (answered_[row]) {
      fail_unplaced(row, blank_clock_column(row), "time");
    }
  }
  for (std::vector<size_t>& rows : persons) {
    std::erase_if(rows, [&](size_t row) { return !kept_[row]; });
    const auto time_of = [&](size_t row) { return times_.values[row]; };
    if (!std::ranges::is_sorted(rows, {}, time_of)) std::ranges::stable_sort(rows, {}, time_of);
  }
  if (const auto warning = warning_of_ids(ids)) table_.warn(*warning);
  warn_of_coded_times();
  return persons;
}

double Assembler::covariate(size_t row, size_t c) const {
  const size_t column = columns_.covariates[c].value_or(0);
  if (!columns_.groups.contains(c)) return numbers_.read(row, column);
  const std::string_view cell = table_.cell(row, column);
  if (cell == columns_.groups.at(c)) return 1;
  if (lower_case(cell) == "none") return 0;  // which elsewhere means missing, but is a common group
  return NumberReader::is_blank(cell) || numbers_.is_code(cell) ? kMissing : 0;
}

Person Assembler::person(const std::vector<size_t>& rows) const {
  Person person;
  if (rows.empty()) return person;
  person.id = columns_.id_at(table_, rows.front());
  for (const size_t row : rows) {
    person.times.push_back(times_.values[row]);
    if (!times_.labels.empty()) person.time_labels.push_back(times_.labels[row]);
    if (!times_.midnights.empty()) person.midnights.push_back(times_.midnights[row]);
    for (const size_t column : columns_.items) person.items.push_back(numbers_.read(row, column));
  }
  if (!times_.midnights.empty()) {
    const auto first_answer = std::ranges::find_if(rows, [&](size_t row) -> bool { return answered_[row]; });
    person.first_midnight = times_.midnights[first_answer == rows.end() ? rows.front() : *first_answer];
  }
  for (size_t t = 0; t < rows.size(); ++t) {
    for (size_t c = 0; c < covariates_.size(); ++c) {
      person.covariates.push_back(columns_.covariates[c]
                                      ? covariate(rows[t], c)
                                      : clock_covariate(covariates_[c], calendar(), person, t));
    }
  }
  return person;
}

}  // namespace ildsim
