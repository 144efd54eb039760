#include "engine/table/numbers.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "engine/core/dataset.hpp"
#include "engine/core/text.hpp"

namespace ildsim {
namespace {

std::optional<double> parse_with(std::string_view cell, char decimal) {
  constexpr std::string_view kMinusSign = "\xE2\x88\x92";
  if (decimal != ',' && !cell.starts_with(kMinusSign)) return parse_number(cell);
  std::string text =
      cell.starts_with(kMinusSign) ? "-" + std::string(cell.substr(kMinusSign.size())) : std::string(cell);
  if (decimal == ',') {
    if (text.find('.') != std::string::npos) return std::nullopt;
    std::replace(text.begin(), text.end(), ',', '.');
  }
  return parse_number(text);
}

// "1,234" might be a thousand and more; "0,123", "1,23" and "1234,567" cannot.
bool may_group_thousands(std::string_view cell) {
  cell.remove_prefix(std::min(cell.find_first_of("0123456789"), cell.size()));
  const size_t mark = cell.find_first_of(".,");
  return mark >= 1 && mark <= 3 && cell.size() == mark + 4 && cell.front() != '0';
}

// The mark that more cells can only be using as a decimal one.
char decimal_mark(const TextTable& table, const std::vector<size_t>& columns) {
  int64_t lead_of_commas = 0;
  for (const size_t column : columns) {
    for (size_t row = 0; row < table.rows(); ++row) {
      const std::string_view cell = table.cell(row, column);
      const size_t mark = cell.find_first_of(".,");
      if (mark == std::string_view::npos || may_group_thousands(cell) || !parse_with(cell, cell[mark]))
        continue;
      lead_of_commas += cell[mark] == ',' ? 1 : -1;
    }
  }
  return lead_of_commas > 0 ? ',' : '.';
}

}  // namespace

NumberReader::NumberReader(const TextTable& table, const std::vector<size_t>& columns, NumberStyle style)
    : table_(table), style_(std::move(style)) {
  if (style_.decimal == 0) style_.decimal = decimal_mark(table, columns);
  for (const std::string& code : style_.missing) {
    if (const auto number = parse_number(code)) missing_numbers_.push_back(*number);
  }
}

bool NumberReader::is_blank(std::string_view cell) {
  constexpr std::array<std::string_view, 10> kSpellings = {"",     ".",   "na",   "n/a",    "#n/a",
                                                           "<na>", "nan", "null", "#null!", "none"};
  return cell.size() <= 6 &&
         std::find(kSpellings.begin(), kSpellings.end(), lower_case(cell)) != kSpellings.end();
}

std::optional<double> NumberReader::parse(std::string_view cell) const {
  return parse_with(cell, style_.decimal);
}

double NumberReader::read(size_t row, size_t column) const {
  const std::string_view cell = table_.cell(row, column);
  if (const auto number = parse(cell)) {
    return std::count(missing_numbers_.begin(), missing_numbers_.end(), *number) > 0 ? kMissing : *number;
  }
  if (is_blank(cell) || std::count(style_.missing.begin(), style_.missing.end(), cell) > 0) return kMissing;
  const char other = style_.decimal == ',' ? '.' : ',';
  if (parse_with(cell, other)) {
    table_.fail(
        row, column,
        fmt::format("\"{}\" has a '{}', but the file's decimal mark seems to be '{}'; use one mark and no "
                    "thousands separators{}",
                    cell, other, style_.decimal, style_.in_model_file ? ", or set data.decimal" : ""));
  }
  table_.fail(
      row, column,
      fmt::format(
          "\"{:.60}\" is not a number; if it means missing, {}, and if it names a group, code that as 0 or 1",
          cell, style_.in_model_file ? "add it to data.missing" : "leave the cell empty"));
}

}  // namespace ildsim
