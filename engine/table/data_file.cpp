#include "engine/table/data_file.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <unordered_set>

#include "engine/core/errors.hpp"
#include "engine/core/lists.hpp"
#include "engine/core/text.hpp"
#include "engine/table/assembler.hpp"
#include "engine/table/data_warnings.hpp"
#include "engine/table/defined_columns.hpp"
#include "engine/table/repeats.hpp"
#include "engine/table/table_file.hpp"

namespace ildsim {
namespace {

// Takes out the rows that are not `kept`, so that they need not be readable, except those that a person's
// later rows count their time from. Returns `kept` for the rows that remain.
std::vector<bool> remove_idle_rows(TextTable& table, const DataColumns& columns, const DataSpec& spec,
                                   const std::vector<bool>& kept) {
  std::vector<bool> needed = kept;
  if (spec.clock == DataSpec::Clock::kGap || spec.clock == DataSpec::Clock::kRowOrder) {
    std::unordered_set<std::string_view> with_later_rows;
    for (size_t row = table.rows(); row-- > 0;) {
      if (kept[row]) with_later_rows.insert(columns.id_at(table, row));
      needed[row] = with_later_rows.contains(columns.id_at(table, row));
    }
  }
  std::vector<bool> remaining;
  for (size_t row = 0; row < kept.size(); ++row) {
    if (needed[row]) remaining.push_back(kept[row]);
  }
  table.keep_rows(needed);
  return remaining;
}

// Takes the copies out of the `rows` that made this person, and adds them to `places`. False if there are
// none.
bool drop_copies(const Person& person, const TextTable& table, std::vector<size_t>& rows,
                 std::vector<std::string>& places) {
  constexpr size_t kDropped = SIZE_MAX;
  for (const RowCopy& copy : copies_in(person)) {
    places.push_back(
        fmt::format("line {} (of line {})", table.line(rows[copy.row]), table.line(rows[copy.original])));
    rows[copy.row] = kDropped;
  }
  return std::erase(rows, kDropped) > 0;
}

// Such as spreadsheets put below a table.
bool is_summary_row(const Person& person) {
  const std::vector<std::string> labels = {"total", "totals", "grand total", "sum", "mean", "average"};
  return person.occasions() == 1 && contains(labels, lower_case(person.id));
}

// Fills in the file's persons and its counts of what was left out, and the places of the `copies`.
RowLines gather_persons(TextTable& table, Assembler& assembler, const DataSpec& spec, DataFile& file,
                        std::vector<std::string>& copies) {
  RowLines lines;
  size_t answered = 0, most_answered = 0;
  for (std::vector<size_t>& rows : assembler.rows_by_person()) {
    Person person = assembler.person(rows);
    if (!spec.keep_copies && drop_copies(person, table, rows, copies)) person = assembler.person(rows);
    const size_t answers = person.answered_occasions();
    answered += answers;
    most_answered = std::max(most_answered, answers);
    if (answers < spec.min_occasions) {
      file.ids_left_out.push_back(person.id);
      continue;
    }
    if (is_summary_row(person))
      table.warn(fmt::format("the row \"{}\" was read as a person; remove it if it is none", person.id));
    for (size_t& row : rows) row = table.line(row);
    lines.push_back(std::move(rows));
    file.data.persons.push_back(std::move(person));
  }
  if (file.data.persons.empty()) {
    throw InputError(
        most_answered > 0
            ? fmt::format("{}: no person has {} answered occasions; lower data.min_occasions to {} or less",
                          table.source(), spec.min_occasions, most_answered)
            : fmt::format("{}: none of the model's items has a value in any row", table.source()));
  }
  file.persons_left_out = file.ids_left_out.size();
  file.copies_dropped = copies.size();
  file.rows_without_answers = file.rows - file.rows_filtered_out - file.copies_dropped - answered;
  return lines;
}

void warn_of_repeats(TextTable& table, const Dataset& data, const RowLines& lines,
                     const std::vector<std::string>& copies) {
  const std::optional<std::string> others = warning_of_repeats(data, lines);
  if (!copies.empty()) {
    table.warn(fmt::format(
        R"(dropped {} with the person, time and values of another, as exact copies: {}; {}to use such rows, set data.copies to "keep")",
        counted(copies.size(), "row"), first_few(copies),
        others ? "different answers share a time too, so these may be answers that agree by chance; " : ""));
  }
  if (others) table.warn(*others);
}

DataFile read_table(TextTable table, const DataSpec& spec, const Variables& variables) {
  require_header(table, wanted_names(spec, variables));
  const std::vector<bool> kept = filter_and_define(table, spec, wanted_names(spec, variables));
  const DataColumns columns = locate_columns(table, spec, variables);
  for (const std::string& warning : spec.warnings) table.warn(warning);
  DataFile file;
  file.rows = table.rows();
  file.rows_filtered_out = static_cast<size_t>(std::ranges::count(kept, false));

  Assembler assembler(table, columns, spec, variables.covariates,
                      remove_idle_rows(table, columns, spec, kept));
  file.data = {variables, {}, assembler.calendar(), unread_names(table, columns)};
  file.time_unit = assembler.times().unit;
  file.day = assembler.times().calendar.day;
  std::vector<std::string> copies;
  const RowLines lines = gather_persons(table, assembler, spec, file, copies);

  for (const std::string& warning : data_warnings(file.data, columns.covariates_without_codes()))
    table.warn(warning);
  warn_of_repeats(table, file.data, lines, copies);
  if (const auto warning = warning_of_stray_times(file.data, lines)) table.warn(*warning);
  if (assembler.times().lacks_zone) {
    if (const auto warning = warning_of_clock_changes(file.data, lines)) table.warn(*warning);
  }
  file.warnings = table.warnings();
  return file;
}

}  // namespace

DataFile read_data(std::string_view text, const std::string& source, const DataSpec& spec,
                   const Variables& variables) {
  return read_table(TextTable(text, source, wanted_names(spec, variables), spec.columns), spec, variables);
}

DataFile read_data_bytes(std::string bytes, const std::string& source, const DataSpec& spec,
                         const Variables& variables) {
  TableRequest request{wanted_names(spec, variables), spec.columns, spec.filter.texts(), spec.sheet};
  for (const std::string& name : variables.covariates) {
    if (const auto group = GroupName::of(name)) request.texts.push_back(*group);
  }
  return read_table(open_table(std::move(bytes), source, request), spec, variables);
}

}  // namespace ildsim
