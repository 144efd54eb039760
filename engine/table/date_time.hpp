// Dates and clock times as exports spell them.
#pragma once

#include <array>
#include <optional>
#include <string>
#include <string_view>

namespace ildsim {

inline constexpr double kSecondsPerDay = 86400;

enum class DateOrder { kYmd, kDmy, kMdy };

// From "dmy", or from a pattern such as "%d/%m/%Y %H:%M" or "DD.MM.YYYY".
std::optional<DateOrder> date_order_of(std::string_view format);

// What a pattern says beyond the order, where the text itself would not show it.
struct DateLayout {
  size_t year_digits = 0;     // of a date without separators, such as %y%m%d; 0 for any other
  size_t clock_digits = 0;    // of a clock time without separators, such as %H%M
  bool dotted_clock = false;  // %H.%M
};

DateLayout date_layout_of(std::string_view format);

// Date-times as a count from some moment.
struct Epoch {
  std::string_view name;  // as a `time_format`
  std::string_view description;
  double seconds_per_count;
  double count_in_1970;
  bool in_utc;  // rather than on the local clock

  double seconds_since_1970(double count) const;
  bool is_recent(double count) const;  // from 1990 to 2050
};

inline constexpr Epoch kUnixEpoch{"unix", "Unix time in seconds", 1, 0, true};
inline constexpr Epoch kExcelEpoch{"excel", "serial dates of Excel, which count days", kSecondsPerDay, 25569,
                                   false};
inline constexpr std::array kEpochs = {
    kUnixEpoch, Epoch{"unix_ms", "Unix time in milliseconds", 1e-3, 0, true}, kExcelEpoch};

// A date-time whose three date fields have not yet been told apart.
struct Stamp {
  std::array<int, 3> date{};
  bool year_first = false;      // the first field has four digits
  bool year_last = false;       // the third has
  std::optional<size_t> month;  // the field that was a month's name
  double seconds = 0;           // since midnight
  std::string zone;             // as written, without brackets; empty if there is none

  // Seconds since 1970 on the stamp's own clock, if it is a real date in this order.
  std::optional<double> local_seconds(DateOrder order) const;
};

// A date without separators is cut by `order` and `layout`, or else as in ISO 8601's 20200304T101500Z.
std::optional<Stamp> parse_stamp(std::string_view text, std::optional<DateOrder> order = std::nullopt,
                                 const DateLayout& layout = {});

// The seconds since midnight of a clock time alone, such as 14:05 or 2:05 PM.
std::optional<double> parse_clock(std::string_view text);

// Seconds ahead of UTC, for an offset or for an abbreviation that has only one common meaning.
std::optional<double> zone_offset(std::string_view zone);

}  // namespace ildsim
