#include "engine/table/times.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "engine/core/lists.hpp"
#include "engine/table/date_column.hpp"
#include "engine/table/time_cells.hpp"

namespace ildsim {
namespace {

double since_midnight(double seconds) {
  return seconds - kSecondsPerDay * std::floor(seconds / kSecondsPerDay);
}

// Whether a number could be one more of these ascending values: time 99 after time 98, but not -99 or 999.
class Series {
 public:
  explicit Series(std::vector<double> values) : values_(std::move(values)) {
    std::ranges::sort(values_);
    for (size_t k = 1; k < values_.size(); ++k) reach_ = std::max(reach_, 2 * (values_[k] - values_[k - 1]));
  }

  bool admits(double value) const {
    if (value < 0 && (values_.empty() || values_.front() >= 0)) return false;
    return reach_ == 0 || (value >= values_.front() - reach_ && value <= values_.back() + reach_);
  }

 private:
  std::vector<double> values_;
  double reach_ = 0;
};

class TimeReader {
 public:
  TimeReader(const TextTable& table, const std::vector<size_t>& columns, const NumberReader& numbers,
             const DataSpec& spec, const std::vector<bool>& answered)
      : table_(table), columns_(columns), numbers_(numbers), spec_(spec), answered_(answered) {}

  RowTimes read() && {
    switch (spec_.clock) {
      case DataSpec::Clock::kTime:
        read_time();
        break;
      case DataSpec::Clock::kDayAndBeep:
        read_days_and_beeps();
        break;
      case DataSpec::Clock::kGap:
        read_gaps();
        break;
      case DataSpec::Clock::kRowOrder:
        times_ = {std::vector<double>(table_.rows()), {}, "rows"};
        read_as_ = "time counts in rows";
    }
    warn_of_idle_key("time_unit", spec_.time_unit_given && times_.unit != spec_.time_unit);
    warn_of_idle_key("time_format", !spec_.time_format.empty() && !format_used_);
    warn_of_idle_key("time_zone", spec_.time_zone && !zone_used_);
    return std::move(times_);
  }

 private:
  bool is_answered(size_t row) const { return answered_.empty() || answered_[row]; }

  void warn_of_idle_key(std::string_view key, bool idle) {
    if (idle)
      times_.warnings.push_back(fmt::format("data.{} has no effect, since {}; remove it", key, read_as_));
  }

  void count_in_stated_unit() {
    times_.unit = spec_.time_unit;
    times_.calendar.day = kSecondsPerDay / spec_.unit_seconds;
  }

  double number_at(size_t row, size_t column) const {
    const std::string_view cell = table_.cell(row, column);
    if (const auto number = numbers_.parse(cell)) return *number;
    if (!numbers_.is_code(cell) && spec_.clock == DataSpec::Clock::kTime) {
      if (parse_stamp(cell))
        table_.fail(
            row, column,
            fmt::format(R"("{:.60}" is a date among numbers; give the whole column one format)", cell));
      if (parse_clock(cell)) {
        table_.fail(
            row, column,
            fmt::format(
                R"("{:.60}" is a clock time without a date; name the date's column too, as in "time": ["date", "{}"])",
                cell, table_.columns()[column]));
      }
    }
    return numbers_.read(row, column);
  }

  // A code for missing is a time like any other, except where it fits in with no other time and the row is
  // empty.
  std::vector<double> numbers_in(size_t column) {
    std::vector<double> values(table_.rows()), others;
    std::vector<size_t> coded;
    for (size_t row = 0; row < values.size(); ++row) {
      values[row] = number_at(row, column);
      if (numbers_.is_code(values[row])) {
        coded.push_back(row);
      } else if (!std::isnan(values[row])) {
        others.push_back(values[row]);
      }
    }
    if (coded.empty()) return values;
    const Series series(std::move(others));
    for (const size_t row : coded) {
      if (series.admits(values[row])) continue;
      if (is_answered(row)) {
        times_.coded.emplace_back(row, column);
      } else {
        values[row] = kMissing;
      }
    }
    return values;
  }

  std::vector<double> plain_numbers_in(size_t column) {
    format_used_ = spec_.time_format == kPlainNumbers;
    if (const auto warning = warning_of_numbers(table_, column, numbers_, spec_))
      times_.warnings.push_back(*warning);
    return numbers_in(column);
  }

  Instants stamps_in(const std::vector<size_t>& columns) {
    format_used_ = spec_.date_order.has_value();
    std::vector<bool> absent(table_.rows());
    for (size_t row = 0; row < absent.size(); ++row) {
      absent[row] = std::ranges::any_of(columns, [&](size_t column) {
        const std::string_view cell = table_.cell(row, column);
        if (!numbers_.is_code(cell)) return NumberReader::is_blank(cell);
        return !is_answered(row) ||
               !(parse_stamp(cell, spec_.date_order, spec_.date_layout) || parse_clock(cell));
      });
    }
    return read_stamps(table_, columns, absent, spec_);
  }

  // A second column holds the clock time, or a further count such as Excel's fraction of a day.
  Instants counts_in(const std::vector<size_t>& columns, const Epoch& epoch) {
    format_used_ = true;
    std::vector<double> counts = numbers_in(columns.front());
    for (size_t row = 0; row < counts.size() && columns.size() == 2; ++row) {
      const std::optional<double> clock = parse_clock(table_.cell(row, columns.back()));
      counts[row] += clock ? *clock / epoch.seconds_per_count : numbers_.read(row, columns.back());
    }
    return read_counts(table_, columns, counts, epoch, spec_);
  }

  void read_time() {
    const size_t column = columns_.front();
    const bool dates = holds_dates(table_, column, numbers_, spec_);
    if (spec_.epoch() && !dates) return take_instants(counts_in(columns_, *spec_.epoch()));
    if (dates || columns_.size() == 2) return take_instants(stamps_in(columns_));
    times_.values = plain_numbers_in(column);
    read_as_ = fmt::format(R"("{}" holds plain numbers)", table_.columns()[column]);
    if (spec_.time_unit_given) count_in_stated_unit();
  }

  void take_instants(Instants instants) {
    count_in_stated_unit();
    for (size_t row = 0; row < table_.rows(); ++row) {
      const double of_day = since_midnight(instants.local[row]);
      times_.values.push_back(instants.elapsed[row] / spec_.unit_seconds);
      times_.midnights.push_back((instants.elapsed[row] - of_day) / spec_.unit_seconds);
      times_.hours.push_back(of_day / 3600);
    }
    times_.labels = std::move(instants.labels);
    times_.lacks_zone = instants.has_clock_times && !instants.has_zone;
    zone_used_ = instants.has_clock_times;
    read_as_ = fmt::format(R"("{}" holds {})", table_.columns()[columns_.front()],
                           instants.has_clock_times ? "date-times" : "dates without clock times");
    std::vector<std::string> uncertain;
    for (const size_t row : instants.uncertain)
      uncertain.push_back(fmt::format("{} on line {}", times_.labels[row], table_.line(row)));
    if (!uncertain.empty()) {
      times_.warnings.push_back(
          fmt::format("a time in an hour that the clocks skipped or repeated is read as before the change: "
                      "{}; to settle it, "
                      "write the time with its offset, such as +01:00",
                      first_few(uncertain)));
    }
  }

  void read_gaps() {
    times_.values = numbers_in(columns_.front());
    read_as_ = "the gaps are taken as they are";
    if (!spec_.epoch()) return;
    format_used_ = true;
    count_in_stated_unit();
    for (double& gap : times_.values) gap = gap * spec_.epoch()->seconds_per_count / spec_.unit_seconds;
  }

  // The days since 1970, if the column holds dates.
  std::optional<std::vector<double>> dated_days(size_t column) {
    const bool dates = holds_dates(table_, column, numbers_, spec_);
    if (!dates && !(spec_.epoch() && holds_counts(table_, column, numbers_, *spec_.epoch())))
      return std::nullopt;
    Instants instants = dates ? stamps_in({column}) : counts_in({column}, *spec_.epoch());
    zone_used_ = instants.has_clock_times;
    for (double& seconds : instants.local) seconds /= kSecondsPerDay;
    return std::move(instants.local);
  }

  void read_days_and_beeps() {
    const double per_day = spec_.beeps_per_day;
    const std::optional<std::vector<double>> dated = dated_days(columns_[0]);
    const std::vector<double> days = dated ? *dated : plain_numbers_in(columns_[0]);
    const std::vector<double> beeps = numbers_in(columns_[1]);
    double first = kMissing, last = kMissing;
    for (const double beep : beeps) {
      first = std::fmin(first, beep);
      last = std::fmax(last, beep);
    }
    // A day begins with beep 1, whether or not the file has a row for it, unless beeps are numbered
    // otherwise.
    const double opening = first >= 1 && last - 1 < per_day ? 1 : first;
    for (size_t row = 0; row < days.size(); ++row) {
      if (beeps[row] - first >= per_day) {
        table_.fail(
            row, columns_[1],
            fmt::format("beep {} would fall on the next day, as the lowest is {} (line {}); correct one of "
                        "them, or raise data.beeps_per_day, which counts the night's slots too",
                        beeps[row], first, table_.line(position_of(beeps, first))));
      }
      if (dated) times_.midnights.push_back(std::floor(days[row]) * per_day + opening);
      times_.values.push_back(std::floor(days[row]) * per_day + beeps[row]);
    }
    times_.unit = "beeps";
    times_.calendar = {per_day, per_day + opening};
    read_as_ = fmt::format("time counts in the beeps of {} days", dated ? "dated" : "numbered");
  }

  const TextTable& table_;
  const std::vector<size_t>& columns_;
  const NumberReader& numbers_;
  const DataSpec& spec_;
  const std::vector<bool>& answered_;
  RowTimes times_;
  std::string read_as_;  // why a key may have no effect
  bool format_used_ = false;
  bool zone_used_ = false;
};

}  // namespace

bool holds_date_times(const TextTable& table, size_t column, const std::vector<size_t>& clock,
                      const DataSpec& spec) {
  const NumberReader numbers(table, {column}, spec.numbers);
  if (!contains(clock, column)) return holds_dates(table, column, numbers, DataSpec{});
  if (spec.clock == DataSpec::Clock::kTime && (clock.size() == 2 || spec.epoch())) return true;
  return holds_dates(table, column, numbers, spec) ||
         (spec.epoch() && holds_counts(table, column, numbers, *spec.epoch()));
}

RowTimes read_times(const TextTable& table, const std::vector<size_t>& columns, const NumberReader& numbers,
                    const DataSpec& spec, const std::vector<bool>& answered) {
  return TimeReader(table, columns, numbers, spec, answered).read();
}

}  // namespace ildsim
