#include "engine/table/times.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "engine/core/dataset.hpp"

namespace ildsim {
namespace {

constexpr double kHour = 3600, kDay = 24 * kHour;

double since_midnight(double seconds) { return seconds - kDay * std::floor(seconds / kDay); }

// A column of date-times, or a date column and a clock column, read as a whole: one row may settle the order
// of day and month for all.
class DateColumn {
 public:
  DateColumn(const TextTable& table, const std::vector<size_t>& columns, const DataSpec& spec)
      : table_(table), column_(columns.front()), labels_(table.rows()), stamps_(table.rows()) {
    const auto is_missing = [&](std::string_view cell) {
      return NumberReader::is_blank(cell) ||
             std::count(spec.numbers.missing.begin(), spec.numbers.missing.end(), cell) > 0;
    };
    for (size_t row = 0; row < table.rows(); ++row) {
      if (is_missing(table.cell(row, columns.front())) || is_missing(table.cell(row, columns.back())))
        continue;
      labels_[row] = table.cell(row, column_);
      if (columns.size() == 2) labels_[row].append(" ").append(table.cell(row, columns.back()));
      stamps_[row] = parse_stamp(labels_[row]);
      if (!stamps_[row])
        fail(row, "is not a date-time like 2024-03-31 14:05; if it means missing, add it to data.missing");
      rows_.push_back(row);
    }
    order_ = find_order(spec.date_order);
  }

  // Since 1970; NaN where missing.
  std::vector<double> seconds() const {
    std::vector<double> result(table_.rows(), kMissing);
    const bool one_zone = std::all_of(rows_.begin(), rows_.end(), [&](size_t row) {
      return stamps_[row]->zone == stamps_[rows_.front()]->zone;
    });
    for (const size_t row : rows_) {
      const std::optional<double> offset = one_zone ? 0 : zone_offset(stamps_[row]->zone);
      if (!offset)
        fail(row, "has no known time zone, and other rows have another; give each an offset such as +01:00");
      result[row] = *stamps_[row]->local_seconds(order_) - *offset;
    }
    return result;
  }

  // In the same terms: when the day began by the row's own clock.
  std::vector<double> midnights() const {
    std::vector<double> result = seconds();
    for (const size_t row : rows_)
      result[row] -= since_midnight(stamps_[row]->local_seconds(order_).value_or(0));
    return result;
  }

  std::vector<double> hours() const {
    std::vector<double> result(table_.rows(), kMissing);
    for (const size_t row : rows_) result[row] = since_midnight(stamps_[row]->seconds) / kHour;
    return result;
  }

  const std::vector<std::string>& labels() const { return labels_; }

 private:
  [[noreturn]] void fail(size_t row, const std::string& cause) const {
    table_.fail(row, column_, fmt::format("\"{:.60}\" {}", labels_[row], cause));
  }

  DateOrder find_order(std::optional<DateOrder> stated) const {
    std::vector<DateOrder> orders = {DateOrder::kDmy, DateOrder::kMdy, DateOrder::kYmd};
    if (stated) orders = {*stated};
    for (const size_t row : rows_) {
      std::erase_if(orders, [&](DateOrder order) { return !stamps_[row]->local_seconds(order); });
      if (orders.empty())
        fail(row, stated ? "is not a real date in the order of data.time_format"
                         : "is not a real date, or not in the order of the rows above");
    }
    // With slashes or points, nobody writes a two-digit year first.
    if (orders.size() > 1 && !rows_.empty() && labels_[rows_.front()].find_first_of("/.") < 3)
      std::erase(orders, DateOrder::kYmd);
    for (const size_t row : rows_) {
      const auto differs = [&](DateOrder order) {
        return stamps_[row]->local_seconds(order) != stamps_[row]->local_seconds(orders.front());
      };
      if (std::any_of(orders.begin(), orders.end(), differs)) {
        fail(
            row,
            R"(can be read in more than one way, and no row settles it; set data.time_format to "dmy", "mdy" or "ymd")");
      }
    }
    return orders.front();
  }

  const TextTable& table_;
  size_t column_;
  std::vector<std::string> labels_;
  std::vector<std::optional<Stamp>> stamps_;
  std::vector<size_t> rows_;  // those that have one
  DateOrder order_;
};

bool holds_dates(const TextTable& table, size_t column, const NumberReader& numbers) {
  for (size_t row = 0; row < table.rows(); ++row) {
    if (numbers.parse(table.cell(row, column))) return false;
    if (parse_stamp(table.cell(row, column))) return true;
  }
  return false;
}

std::vector<double> read_numbers(const TextTable& table, size_t column, const NumberReader& numbers) {
  std::vector<double> values(table.rows());
  for (size_t row = 0; row < values.size(); ++row) values[row] = numbers.read(row, column);
  return values;
}

std::vector<double> divided(std::vector<double> values, double unit) {
  for (double& value : values) value /= unit;
  return values;
}

RowTimes days_and_beeps(const TextTable& table, const std::vector<size_t>& columns,
                        const NumberReader& numbers, const DataSpec& spec) {
  const bool dated = holds_dates(table, columns[0], numbers);
  std::vector<double> midnights;
  std::vector<double> times = dated ? divided(DateColumn(table, {columns[0]}, spec).seconds(), kDay)
                                    : read_numbers(table, columns[0], numbers);
  const std::vector<double> beeps = read_numbers(table, columns[1], numbers);
  double first = kMissing;
  double last = kMissing;
  for (const double beep : beeps)
    std::tie(first, last) = std::pair(std::fmin(first, beep), std::fmax(last, beep));
  // A day begins with beep 1, whether or not the file has a row for it, unless the beeps are numbered
  // otherwise.
  const double opening = first >= 1 && last - 1 < spec.beeps_per_day ? 1 : first;
  for (size_t row = 0; row < times.size(); ++row) {
    if (beeps[row] - first >= spec.beeps_per_day) {
      table.fail(row, columns[1],
                 fmt::format("beep {} would fall on the next day; raise data.beeps_per_day, which counts the "
                             "night's slots too",
                             beeps[row]));
    }
    if (dated) midnights.push_back(std::floor(times[row]) * spec.beeps_per_day + opening);
    times[row] = std::floor(times[row]) * spec.beeps_per_day + beeps[row];
  }
  return {times, {}, "beeps", midnights, {}, {spec.beeps_per_day, spec.beeps_per_day + opening}};
}

}  // namespace

bool holds_date_times(const TextTable& table, size_t column, const std::vector<size_t>& clock,
                      const DataSpec& spec) {
  const bool is_time = spec.clock == DataSpec::Clock::kTime && std::ranges::count(clock, column) > 0;
  return (is_time && (clock.size() == 2 || spec.unix_time)) ||
         holds_dates(table, column, NumberReader(table, {column}, spec.numbers));
}

RowTimes read_times(const TextTable& table, const std::vector<size_t>& columns, const NumberReader& numbers,
                    const DataSpec& spec) {
  if (spec.clock == DataSpec::Clock::kRowOrder) return {std::vector<double>(table.rows()), {}, "rows"};
  if (spec.clock == DataSpec::Clock::kDayAndBeep) return days_and_beeps(table, columns, numbers, spec);
  if (spec.clock == DataSpec::Clock::kTime &&
      (columns.size() == 2 || holds_dates(table, columns[0], numbers))) {
    DateColumn dates(table, columns, spec);
    return {divided(dates.seconds(), spec.unit_seconds),   dates.labels(), spec.time_unit,
            divided(dates.midnights(), spec.unit_seconds), dates.hours(),  {kDay / spec.unit_seconds}};
  }
  RowTimes times{read_numbers(table, columns[0], numbers), {}, ""};
  if (spec.unix_time) {
    for (const double seconds : times.values) {
      times.midnights.push_back(seconds - since_midnight(seconds));
      times.hours.push_back(since_midnight(seconds) / kHour);
    }
    times = {divided(times.values, spec.unit_seconds),
             {},
             spec.time_unit,
             divided(times.midnights, spec.unit_seconds),
             times.hours};
    for (size_t row = 0; row < table.rows(); ++row) times.labels.emplace_back(table.cell(row, columns[0]));
  }
  if (spec.unix_time || (spec.time_unit_given && spec.clock == DataSpec::Clock::kTime)) {
    times.unit = spec.time_unit;
    times.calendar.day = kDay / spec.unit_seconds;
  }
  return times;
}

}  // namespace ildsim
