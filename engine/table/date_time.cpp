#include "engine/table/date_time.hpp"

#include <algorithm>
#include <chrono>
#include <cmath>

#include "engine/core/text.hpp"
#include "engine/table/scanning.hpp"

namespace ildsim {
namespace {

using namespace scanning;

int month_number(std::string_view name) {
  constexpr std::array<std::string_view, 12> kMonths = {"january",   "february", "march",    "april",
                                                        "may",       "june",     "july",     "august",
                                                        "september", "october",  "november", "december"};
  const auto* found = std::ranges::find_if(kMonths, [&](auto month) { return month.starts_with(name); });
  return name.size() < 3 || found == kMonths.end() ? -1 : static_cast<int>(found - kMonths.begin()) + 1;
}

void skip_weekday(std::string_view& text) {
  constexpr std::array<std::string_view, 7> kDays = {"monday", "tuesday",  "wednesday", "thursday",
                                                     "friday", "saturday", "sunday"};
  std::string_view rest = text;
  const std::string_view name = take(rest, kLetters);
  if (name.size() < 3 || std::ranges::none_of(kDays, [&](auto day) { return day.starts_with(name); })) return;
  take(rest, "., ");
  text = rest;
}

// 20200304. The digits of a clock time that follow at once are left in `text`.
bool read_packed_date(std::string_view& text, std::optional<DateOrder> stated, const DateLayout& layout,
                      Stamp& stamp) {
  constexpr int kEarliestYear = 1900, kLatestYear = 2200;  // other digits are hardly meant as a date
  const size_t digits = std::min(text.find_first_not_of(kDigits), text.size());
  const DateOrder order = stated.value_or(DateOrder::kYmd);
  const size_t year_digits = layout.year_digits > 0 ? layout.year_digits : (stated && digits == 6 ? 2 : 4);
  const size_t year_field = order == DateOrder::kYmd ? 0 : 2;
  const size_t lost_zero = digits % 2;  // as from a spreadsheet that took the date for a number
  if (digits + lost_zero < 4 + year_digits) return false;
  for (size_t field = 0; field < 3; ++field) {
    const size_t width = (field == year_field ? year_digits : 2) - (field == 0 ? lost_zero : 0);
    stamp.date.at(field) = whole(text.substr(0, width), width);
    text.remove_prefix(width);
  }
  if (text == ".0") text = "";
  if (year_digits == 2) return true;
  (year_field == 0 ? stamp.year_first : stamp.year_last) = true;
  return stamp.date.at(year_field) >= kEarliestYear && stamp.date.at(year_field) < kLatestYear;
}

bool read_date(std::string_view& text, Stamp& stamp) {
  for (size_t field = 0; field < 3; ++field) {
    if (field > 0) take(text, "-/., ");
    if (const std::string_view name = take(text, kLetters); !name.empty()) {
      stamp.month = field;
      stamp.date.at(field) = month_number(name);
    } else {
      const std::string_view digits = take(text, kDigits);
      stamp.date.at(field) = whole(digits, 4);
      for (const char* ordinal : {"st ", "nd ", "rd ", "th ", "st,", "nd,", "rd,", "th,"})
        skip(text, ordinal);
      if (digits.size() > 2) (field == 0 ? stamp.year_first : stamp.year_last) = true;
    }
    if (stamp.date.at(field) < 0) return false;
  }
  return true;
}

// With `packed`, it may be 1015 or 101500.
bool read_clock(std::string_view& text, Stamp& stamp, const DateLayout& layout = {}, bool packed = false) {
  std::string digits(take(text, kDigits));
  const auto skip_mark = [&] { return skip(text, ":") || (layout.dotted_clock && skip(text, ".")); };
  int hour = -1, minute = -1;
  std::string second = "0";
  if (skip_mark()) {
    hour = whole(digits, 2);
    minute = whole(take(text, kDigits), 2);
    if (skip_mark()) second = take(text, "0123456789.,");
  } else if (!digits.empty() && (packed || layout.clock_digits > 0)) {
    if (digits.size() < layout.clock_digits) digits.insert(0, layout.clock_digits - digits.size(), '0');
    if (digits.size() != 4 && digits.size() != 6) return false;
    hour = whole(digits.substr(0, 2), 2);
    minute = whole(digits.substr(2, 2), 2);
    if (digits.size() == 6) second = digits.substr(4).append(take(text, "0123456789.,"));
  }
  if (hour < 0) return false;
  std::ranges::replace(second, ',', '.');
  const double seconds = parse_number(second).value_or(-1);
  text = trim(text);
  const bool afternoon = skip(text, "pm") || skip(text, "p.m.") || skip(text, "p. m.");
  if (afternoon || (!text.starts_with("america/") && skip(text, "am")) || skip(text, "a.m.") ||
      skip(text, "a. m.")) {
    if (hour > 12) return false;
    hour = hour % 12 + (afternoon ? 12 : 0);
  }
  stamp.seconds = 3600.0 * hour + 60.0 * minute + seconds;
  return minute >= 0 && minute < 60 && seconds >= 0 && seconds < 61 &&
         (hour < 24 || stamp.seconds == kSecondsPerDay);
}

// What follows the clock time: CET, +01:00 or Europe/Amsterdam, or a name in brackets. Where there are two,
// as in +01:00[Europe/Amsterdam] or GMT+0100 (CET), the first counts.
std::optional<std::string_view> zone_in(std::string_view text) {
  if (const size_t open = text.find_first_of("[("); open != std::string_view::npos) {
    const size_t close = text.find_first_of("])", open);
    if (close == std::string_view::npos) return std::nullopt;
    if (open == 0) return trim(text.substr(1, close - 1));
    text = trim(text.substr(0, open));
  }
  const auto is_name = [](std::string_view word) {
    return lower_case(word).find_first_not_of("abcdefghijklmnopqrstuvwxyz/_") == std::string::npos;
  };
  if (is_name(text) || zone_offset(text)) return text;
  const size_t space = text.find(' ');
  if (space != std::string_view::npos && text.find_first_of(kDigits) < space &&
      zone_offset(text.substr(0, space)) && is_name(text.substr(space + 1)))
    return text.substr(0, space);
  return std::nullopt;
}

bool has_any(std::string_view text, std::initializer_list<std::string_view> parts) {
  return std::ranges::any_of(
      parts, [&](std::string_view part) { return text.find(part) != std::string_view::npos; });
}

}  // namespace

std::optional<DateOrder> date_order_of(std::string_view format) {
  std::string text = lower_case(format);
  // The minutes of a clock time that comes first are not the month.
  if (text.starts_with("%h") || text.starts_with("%i") || text.starts_with('h'))
    text.erase(0, text.find(' '));
  if (text == "iso" || text.starts_with("%f")) return DateOrder::kYmd;
  const size_t day = text.find_first_of("de");
  const size_t month = text.find_first_of("mb");
  const size_t year = text.find('y');
  if (std::max({day, month, year}) == std::string::npos) return std::nullopt;
  if (year < month && month < day) return DateOrder::kYmd;
  if (year < std::max(day, month)) return std::nullopt;
  return day < month ? DateOrder::kDmy : DateOrder::kMdy;
}

DateLayout date_layout_of(std::string_view format) {
  const std::string text = lower_case(format);
  DateLayout layout;
  if (has_any(text, {"%m%d", "%d%m", "mmdd", "ddmm"}))
    layout.year_digits = has_any(format, {"%Y"}) || has_any(text, {"yyyy"}) ? 4 : 2;
  if (has_any(text, {"%h%m", "hhmm"})) layout.clock_digits = has_any(text, {"%h%m%s", "hhmmss"}) ? 6 : 4;
  layout.dotted_clock = has_any(text, {"%h.%m", "hh.mm"});
  return layout;
}

double Epoch::seconds_since_1970(double count) const {
  const double seconds = (count - count_in_1970) * seconds_per_count;
  return seconds_per_count > 1 ? std::round(seconds) : seconds;  // a fraction of a day is written rounded
}

bool Epoch::is_recent(double count) const {
  const double years = seconds_since_1970(count) / (365.25 * kSecondsPerDay);
  return years >= 20 && years < 80;
}

std::optional<double> Stamp::local_seconds(DateOrder order) const {
  const bool ymd = order == DateOrder::kYmd;
  const size_t month_field = order == DateOrder::kMdy ? 0 : 1;
  if ((ymd ? year_last : year_first) || month.value_or(month_field) != month_field) return std::nullopt;
  int year = date.at(ymd ? 0 : 2);
  if (!year_first && !year_last) year += year < 69 ? 2000 : 1900;  // as POSIX has it
  const int day = date.at(ymd ? 2 : 1 - month_field);
  if (day > 31 || date.at(month_field) > 12) return std::nullopt;
  const std::chrono::year_month_day civil = std::chrono::year(year) / date.at(month_field) / day;
  if (!civil.ok()) return std::nullopt;
  return kSecondsPerDay * static_cast<double>(std::chrono::sys_days(civil).time_since_epoch().count()) +
         seconds;
}

std::optional<Stamp> parse_stamp(std::string_view text, std::optional<DateOrder> order,
                                 const DateLayout& layout) {
  const std::string lowered = lower_case(text);
  std::string_view rest = lowered;
  Stamp stamp;
  const bool clock_first = rest.find(':') <= 2;
  if (clock_first && !read_clock(rest, stamp)) return std::nullopt;
  take(rest, ", ");
  skip_weekday(rest);
  const bool packed = std::min(rest.find_first_not_of(kDigits), rest.size()) > 4;
  if (!(packed ? read_packed_date(rest, order, layout, stamp) : read_date(rest, stamp))) return std::nullopt;
  if (rest.empty()) return stamp;
  if (!clock_first) {
    const std::string_view between = take(rest, packed ? "t_:, -" : "t_:, ");
    if (between.empty() && !packed) return std::nullopt;
    if (!skip(rest, "at ")) skip(rest, "- ");
    if (!read_clock(rest, stamp, layout, packed || between == "t")) return std::nullopt;
  }
  const std::optional<std::string_view> zone = zone_in(trim(text.substr(text.size() - rest.size())));
  if (!zone) return std::nullopt;
  stamp.zone = *zone;
  return stamp;
}

std::optional<double> parse_clock(std::string_view text) {
  const std::string lowered = lower_case(text);
  std::string_view rest = lowered;
  Stamp stamp;
  return read_clock(rest, stamp) && rest.empty() ? std::optional(stamp.seconds) : std::nullopt;
}

std::optional<double> zone_offset(std::string_view zone) {
  // CST is the American one here. IST and AST are left out, having several meanings in wide use.
  constexpr std::array<std::pair<std::string_view, double>, 36> kHours = {
      {{"z", 0},      {"utc", 0},     {"gmt", 0},   {"wet", 0},   {"west", 1},  {"bst", 1},
       {"cet", 1},    {"cest", 2},    {"mez", 1},   {"mesz", 2},  {"eet", 2},   {"eest", 3},
       {"msk", 3},    {"sast", 2},    {"est", -5},  {"edt", -4},  {"cst", -6},  {"cdt", -5},
       {"mst", -7},   {"mdt", -6},    {"pst", -8},  {"pdt", -7},  {"akst", -9}, {"akdt", -8},
       {"hst", -10},  {"hkt", 8},     {"sgt", 8},   {"awst", 8},  {"jst", 9},   {"kst", 9},
       {"acst", 9.5}, {"acdt", 10.5}, {"aest", 10}, {"aedt", 11}, {"nzst", 12}, {"nzdt", 13}}};
  const std::string lowered = lower_case(zone);
  for (const auto& [name, hours] : kHours) {
    if (name == lowered) return 3600 * hours;
  }
  std::string_view text = lowered;
  if (!skip(text, "utc")) skip(text, "gmt");
  const bool behind = skip(text, "-");
  if (!behind && !skip(text, "+")) return std::nullopt;
  const std::string_view digits = take(text, kDigits);
  const bool joined = digits.size() == 4;
  const int hours = whole(joined ? digits.substr(0, 2) : digits, 2);
  const int minutes =
      joined ? whole(digits.substr(2), 2) : (skip(text, ":") ? whole(take(text, kDigits), 2) : 0);
  if (!text.empty() || hours < 0 || hours > 14 || minutes < 0 || minutes > 59) return std::nullopt;
  return (behind ? -1 : 1) * (3600.0 * hours + 60.0 * minutes);
}

}  // namespace ildsim
