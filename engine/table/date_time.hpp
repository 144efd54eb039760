// Dates and clock times as exports spell them.
#pragma once

#include <array>
#include <optional>
#include <string>
#include <string_view>

namespace ildsim {

enum class DateOrder { kYmd, kDmy, kMdy };

// From "dmy", or from a pattern such as "%d/%m/%Y %H:%M" or "DD.MM.YYYY".
std::optional<DateOrder> date_order_of(std::string_view format);

// A date-time whose three date fields have not yet been told apart.
struct Stamp {
  std::array<int, 3> date{};
  bool year_first = false;      // the first field has four digits
  bool year_last = false;       // the third has
  std::optional<size_t> month;  // the field that was a month's name
  double seconds = 0;           // since midnight
  std::string zone;             // as written; empty if there is none

  // Seconds since 1970 on the stamp's own clock, if it is a real date in this order.
  std::optional<double> local_seconds(DateOrder order) const;
};

std::optional<Stamp> parse_stamp(std::string_view text);

// Seconds ahead of UTC, for an offset or for an abbreviation that has only one common meaning.
std::optional<double> zone_offset(std::string_view zone);

}  // namespace ildsim
