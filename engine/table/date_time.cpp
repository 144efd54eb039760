#include "engine/table/date_time.hpp"

#include <algorithm>
#include <chrono>

#include "engine/core/text.hpp"

namespace ildsim {
namespace {

constexpr std::string_view kDigits = "0123456789";
constexpr std::string_view kLetters = "abcdefghijklmnopqrstuvwxyz";

// Removes and returns the leading characters that are among `allowed`.
std::string_view take(std::string_view& text, std::string_view allowed) {
  const std::string_view run = text.substr(0, text.find_first_not_of(allowed));
  text.remove_prefix(run.size());
  return run;
}

bool skip(std::string_view& text, std::string_view prefix) {
  if (!text.starts_with(prefix)) return false;
  text.remove_prefix(prefix.size());
  return true;
}

// -1 unless there are from one to `most` digits.
int whole(std::string_view digits, size_t most) {
  return digits.empty() || digits.size() > most ? -1 : static_cast<int>(parse_number(digits).value_or(-1));
}

int month_number(std::string_view name) {
  constexpr std::array<std::string_view, 12> kMonths = {"january",   "february", "march",    "april",
                                                        "may",       "june",     "july",     "august",
                                                        "september", "october",  "november", "december"};
  const auto* found =
      std::find_if(kMonths.begin(), kMonths.end(), [&](auto month) { return month.starts_with(name); });
  return name.size() < 3 || found == kMonths.end() ? -1 : static_cast<int>(found - kMonths.begin()) + 1;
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
      if (digits.size() > 2) (field == 0 ? stamp.year_first : stamp.year_last) = true;
    }
    if (stamp.date.at(field) < 0) return false;
  }
  return true;
}

bool read_clock(std::string_view& text, Stamp& stamp) {
  int hour = whole(take(text, kDigits), 2);
  if (hour < 0 || !skip(text, ":")) return false;
  const int minute = whole(take(text, kDigits), 2);
  std::string second(skip(text, ":") ? take(text, "0123456789.,") : "0");
  std::replace(second.begin(), second.end(), ',', '.');
  const double seconds = parse_number(second).value_or(-1);
  text = trim(text);
  const bool afternoon = skip(text, "pm") || skip(text, "p.m.");
  if (afternoon || skip(text, "am") || skip(text, "a.m.")) {
    if (hour > 12) return false;
    hour = hour % 12 + (afternoon ? 12 : 0);
  }
  stamp.seconds = 3600.0 * hour + 60.0 * minute + seconds;
  return minute >= 0 && minute < 60 && seconds >= 0 && seconds < 61 && (hour < 24 || stamp.seconds == 86400);
}

}  // namespace

std::optional<DateOrder> date_order_of(std::string_view format) {
  const std::string text = lower_case(format);
  if (text == "iso" || text.starts_with("%f")) return DateOrder::kYmd;
  const size_t day = text.find_first_of("de");
  const size_t month = text.find_first_of("mb");
  const size_t year = text.find('y');
  if (std::max({day, month, year}) == std::string::npos) return std::nullopt;
  if (year < month && month < day) return DateOrder::kYmd;
  if (year < std::max(day, month)) return std::nullopt;
  return day < month ? DateOrder::kDmy : DateOrder::kMdy;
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
  return 86400.0 * static_cast<double>(std::chrono::sys_days(civil).time_since_epoch().count()) + seconds;
}

std::optional<Stamp> parse_stamp(std::string_view text) {
  const std::string lowered = lower_case(text);
  std::string_view rest = lowered;
  Stamp stamp;
  if (!read_date(rest, stamp)) return std::nullopt;
  if (rest.empty()) return stamp;
  if (take(rest, "t_:, ").empty() || !read_clock(rest, stamp)) return std::nullopt;
  stamp.zone = trim(text.substr(text.size() - rest.size()));
  const bool is_word = trim(rest).find_first_not_of(kLetters) == std::string_view::npos;
  return is_word || zone_offset(stamp.zone) ? std::optional(stamp) : std::nullopt;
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
