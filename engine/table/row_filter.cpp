#include "engine/table/row_filter.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "engine/core/errors.hpp"
#include "engine/core/text.hpp"

namespace ildsim {
namespace {

std::vector<std::string> read_values(const Settings& given) {
  std::vector<std::string> values;
  for (const Settings& value : given.is_list() ? given.elements() : std::vector{given})
    values.push_back(value.is_null() ? ""
                                     : (value.is_number() ? fmt::to_string(value.number()) : value.text()));
  if (values.empty()) given.fail("expected at least one value");
  return values;
}

// Numbers are equal however they are spelt.
bool equals(std::string_view cell, const std::string& value, const NumberReader& numbers) {
  if (value.empty()) return NumberReader::is_blank(cell);
  return cell == value || (numbers.parse(cell) && numbers.parse(cell) == parse_number(value));
}

}  // namespace

RowFilter::RowFilter(const Settings& filter) {
  for (const auto& [column, given] : filter.members()) {
    Rule& rule = rules_.emplace_back(Rule{column});
    if (!given.is_object()) {
      rule.among = read_values(given);
      continue;
    }
    given.allow({"not", "from", "to"});
    if (const auto except = given.find("not")) rule.except = read_values(*except);
    if (given.find("from") || given.find("to")) {
      const double low = given.number_or("from", -HUGE_VAL, -HUGE_VAL, HUGE_VAL);
      rule.range = {low, given.number_or("to", HUGE_VAL, low, HUGE_VAL)};
    }
  }
}

std::vector<std::string> RowFilter::columns() const {
  std::vector<std::string> names;
  for (const Rule& rule : rules_) names.push_back(rule.column);
  return names;
}

std::vector<bool> RowFilter::select(TextTable& table, const NumberStyle& style) const {
  std::vector<bool> kept(table.rows(), true);
  for (const Rule& rule : rules_) {
    const size_t column = table.require(rule.column, "data.filter names it");
    const NumberReader numbers(table, {column}, style);
    const auto rows_among = [&](const std::vector<std::string>& values) {
      std::vector<bool> found(table.rows());
      for (const std::string& value : values) {
        bool any = false;
        for (size_t row = 0; row < found.size(); ++row) {
          if (equals(table.cell(row, column), value, numbers)) found[row] = any = true;
        }
        if (!any && !value.empty())
          table.warn(fmt::format(R"(data.filter names "{}", but no row of "{}" has it)", value, rule.column));
      }
      return found;
    };
    const std::vector<bool> among = rows_among(rule.among), except = rows_among(rule.except);
    for (size_t row = 0; row < kept.size(); ++row) {
      kept[row] = kept[row] && (rule.among.empty() || among[row]) && !except[row];
      if (!kept[row] || !rule.range) continue;
      const double value = numbers.read(row, column);
      kept[row] = value >= rule.range->low && value <= rule.range->high;
    }
    if (std::ranges::count(kept, true) == 0) {
      throw InputError(
          fmt::format(R"({}: no row is left after data.filter's rule for "{}"; line {} has "{:.60}")",
                      table.source(), rule.column, table.line(0), table.cell(0, column)));
    }
  }
  return kept;
}

}  // namespace ildsim
