// Times that can be read, but are probably wrong.
#include "engine/table/data_warnings.hpp"

#include <fmt/ranges.h>

#include <array>
#include <cmath>

#include "engine/core/lists.hpp"
#include "engine/table/date_time.hpp"
#include "engine/table/time_zone.hpp"

namespace ildsim {
namespace {

// The rows [begin, end) that are left of a person's times without a tenth, or at least one, at each end. Only
// the rows outside it can be stray: more than that are a burst of their own.
struct CoreRows {
  size_t begin, end;

  explicit CoreRows(const Person& person)
      : begin(std::min(std::max<size_t>(1, person.occasions() / 10), person.occasions())),
        end(person.occasions() - begin) {}
};

// The longest gap that is not suspect: some multiple of the longest time that anybody's core covers. Dates
// allow a lower multiple, which catches a wrong year. Infinite if the series are too short to tell.
double longest_plain_gap(const Dataset& data) {
  constexpr size_t kFewestCoreRows = 3;
  constexpr double kMultiple = 10, kMultipleWithDates = 2, kDaysNeverSuspect = 90;
  double span = 0;
  for (const Person& person : data.persons) {
    const CoreRows core(person);
    if (core.end >= core.begin + kFewestCoreRows)
      span = std::max(span, person.times[core.end - 1] - person.times[core.begin]);
  }
  if (span == 0) return HUGE_VAL;
  if (data.persons.front().midnights.empty()) return kMultiple * span;
  return std::max(kMultipleWithDates * span, kDaysNeverSuspect * data.calendar.day);
}

double median_time(const Dataset& data) {
  std::vector<double> times;
  for (const Person& person : data.persons) append(times, person.times);
  std::ranges::nth_element(times, times.begin() + std::ssize(times) / 2);
  return times[times.size() / 2];
}

}  // namespace

std::optional<std::string> warning_of_stray_times(const Dataset& data, const RowLines& lines) {
  const double longest = longest_plain_gap(data);
  if (std::isinf(longest)) return std::nullopt;
  const double median = median_time(data);
  std::vector<std::string> places;
  for (size_t i = 0; i < data.persons.size(); ++i) {
    const Person& person = data.persons[i];
    const CoreRows core(person);
    size_t begin = 0, end = person.occasions();  // of the rows that are not stray
    for (size_t row = 1; row < end; ++row) {
      const double before = person.times[row - 1], after = person.times[row];
      if (after - before <= longest) continue;
      // Of a person's only two rows, the stray one is further from everybody else's.
      if (row <= core.begin && (row < core.end || median - before > after - median)) {
        begin = row;
      } else if (row >= core.end) {
        end = row;
      }
    }
    for (size_t row = 0; row < person.occasions(); ++row) {
      if (row >= begin && row < end) continue;
      places.push_back(fmt::format(
          "person {} on line {} ({})", person.id, lines[i][row],
          person.time_labels.empty() ? fmt::format("time {}", person.times[row]) : person.time_labels[row]));
    }
  }
  if (places.empty()) return std::nullopt;
  return fmt::format(
      "a time lies far from the person's other times: {}; if it is wrong, correct it or delete the row",
      first_few(places));
}

std::optional<std::string> warning_of_clock_changes(const Dataset& data, const RowLines& lines) {
  constexpr std::array<std::pair<const char*, const char*>, 3> kRules = {
      {{"Europe", "CET-1CEST,M3.5.0,M10.5.0/3"},
       {"North America", "EST5EDT,M3.2.0,M11.1.0"},
       {"Australia", "AEST-10AEDT,M10.1.0,M4.1.0/3"}}};
  std::vector<std::string> changes;
  for (const auto& [region, rule] : kRules) {
    const std::optional<TimeZone> zone = TimeZone::named(rule);
    const size_t found = changes.size();
    for (size_t i = 0; zone && i < data.persons.size() && changes.size() == found; ++i) {
      const Person& person = data.persons[i];
      const auto offset = [&](size_t row) {
        return zone->read_clock(person.times[row] * kSecondsPerDay / data.calendar.day).offset;
      };
      for (size_t row = 1; row < person.occasions() && changes.size() == found; ++row) {
        if (offset(row) == offset(row - 1)) continue;
        changes.push_back(fmt::format("in {} (person {}, lines {} and {})", region, person.id,
                                      lines[i][row - 1], lines[i][row]));
      }
    }
  }
  if (changes.empty()) return std::nullopt;
  return fmt::format(
      "the times have no zone and run across a clock change {}, where a gap would be wrong by an hour; set "
      R"(data.time_zone to the place, like "Europe/Amsterdam", or to "UTC" if the clocks did not change)",
      fmt::join(changes, " or "));
}

}  // namespace ildsim
