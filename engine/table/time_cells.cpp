#include "engine/table/time_cells.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace ildsim {
namespace {

// Cells from all parts of the column, since a person's first rows need not be typical.
std::vector<std::string_view> sample_of(const TextTable& table, size_t column, const NumberReader& numbers) {
  constexpr size_t kSampleSize = 200;
  std::vector<std::string_view> sample;
  for (size_t row = 0; row < table.rows(); ++row) {
    const std::string_view cell = table.cell(row, column);
    if (NumberReader::is_blank(cell) || numbers.is_code(cell)) continue;
    sample.push_back(cell);
    row += table.rows() / kSampleSize;
  }
  return sample;
}

template <class Test>
bool nearly_all(const std::vector<std::string_view>& cells, const Test& test) {
  return 10 * std::ranges::count_if(cells, test) > 9 * std::ssize(cells);
}

bool is_real_date(std::string_view cell, DateOrder order, const DateLayout& layout) {
  const std::optional<Stamp> stamp = parse_stamp(cell, order, layout);
  return stamp && stamp->local_seconds(order);
}

}  // namespace

bool holds_dates(const TextTable& table, size_t column, const NumberReader& numbers, const DataSpec& spec) {
  size_t dates = 0, plain = 0;
  for (const std::string_view cell : sample_of(table, column, numbers)) {
    if (!numbers.parse(cell)) {
      dates += parse_stamp(cell, spec.date_order, spec.date_layout) ? 1 : 0;
    } else if (spec.date_order) {
      // Under a pattern such as %Y%m%d, a number that is no date is a mistake rather than a plain number.
      const bool has_its_length = spec.date_layout.year_digits > 0 && cell.size() >= 6;
      ++(has_its_length || is_real_date(cell, *spec.date_order, spec.date_layout) ? dates : plain);
    } else {
      ++plain;
    }
  }
  return dates > 0 && dates >= plain;
}

bool holds_counts(const TextTable& table, size_t column, const NumberReader& numbers, const Epoch& epoch) {
  return nearly_all(sample_of(table, column, numbers),
                    [&](std::string_view cell) { return epoch.is_recent(numbers.parse(cell).value_or(0)); });
}

std::optional<std::string> warning_of_numbers(const TextTable& table, size_t column,
                                              const NumberReader& numbers, const DataSpec& spec) {
  if (spec.time_format == kPlainNumbers) return std::nullopt;
  const std::vector<std::string_view> cells = sample_of(table, column, numbers);
  const auto warning = [&](std::string_view kind, std::string_view format) {
    return fmt::format(R"(the values of "{}", such as {}, are read as plain numbers but look like {}; set )"
                       R"(data.time_format to "{}" if they are, and to "{}" if not)",
                       table.columns()[column], cells.front(), kind, format, kPlainNumbers);
  };
  for (const char* format : {"%Y%m%d", "%d%m%Y", "%m%d%Y"}) {
    const DateOrder order = date_order_of(format).value_or(DateOrder::kYmd);
    if (nearly_all(cells, [&](auto cell) { return is_real_date(cell, order, date_layout_of(format)); }))
      return warning("dates", format);
  }
  // Counts in the right unit are read rightly as they are.
  const bool numbered_days = spec.clock == DataSpec::Clock::kDayAndBeep;
  const double unit = numbered_days ? kSecondsPerDay : (spec.time_unit_given ? spec.unit_seconds : 0);
  for (const Epoch& epoch : kEpochs) {
    if (unit != epoch.seconds_per_count && holds_counts(table, column, numbers, epoch))
      return warning(epoch.description, epoch.name);
  }
  return std::nullopt;
}

}  // namespace ildsim
