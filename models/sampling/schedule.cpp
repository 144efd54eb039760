#include "models/sampling/schedule.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace ildsim {
namespace {

constexpr int64_t kMostOccasions = 10'000'000;
constexpr double kLongestGap = 1e15;  // keeps every time finite

Range<int64_t> read_occasions(const Settings& schedule) {
  return schedule.at("occasions").integer_range(1, kMostOccasions);
}

Schedule regular(const Settings& settings) {
  settings.allow({"kind", "occasions", "gap"});
  const auto occasions = read_occasions(settings);
  const double gap = settings.number_or("gap", 1, 1 / kLongestGap, kLongestGap);
  return {[=](Random& random) {
            std::vector<double> times(static_cast<size_t>(random.integer(occasions.low, occasions.high)));
            for (size_t t = 0; t < times.size(); ++t) times[t] = gap * static_cast<double>(t + 1);
            return times;
          },
          static_cast<double>(occasions.high)};
}

Schedule random_gaps(const Settings& settings) {
  settings.allow({"kind", "occasions", "gap"});
  const auto occasions = read_occasions(settings);
  const auto gap = settings.at("gap").number_range(0, kLongestGap);
  return {[=](Random& random) {
            std::vector<double> times(static_cast<size_t>(random.integer(occasions.low, occasions.high)));
            for (size_t t = 1; t < times.size(); ++t)
              times[t] = times[t - 1] + random.uniform(gap.low, gap.high);
            return times;
          },
          static_cast<double>(occasions.high)};
}

// The waking hours are cut into equal slots with one beep each. Times are in units of `unit` hours.
Schedule daily(const Settings& settings) {
  settings.allow({"kind", "days", "per_day", "hours", "jitter", "unit"});
  const int64_t days = settings.at("days").integer(1, kMostOccasions);
  const int64_t per_day = settings.at("per_day").integer(1, kMostOccasions);
  Range<double> hours{9, 21};
  if (const auto given = settings.find("hours")) hours = given->number_range(0, 24);
  const double slot = (hours.high - hours.low) / static_cast<double>(per_day);
  const double jitter = settings.number_or("jitter", 0, 0, 1);
  const double unit = settings.number_or("unit", 1, 1e-6, 1e6);
  return {[=](Random& random) {
            std::vector<double> times;
            for (int64_t day = 0; day < days; ++day) {
              for (int64_t beep = 0; beep < per_day; ++beep) {
                const double slots = static_cast<double>(beep) + 0.5 + jitter * random.uniform(-0.5, 0.5);
                times.push_back((24 * static_cast<double>(day) + hours.low + slot * slots) / unit);
              }
            }
            return times;
          },
          static_cast<double>(days * per_day), unit};
}

}  // namespace

Schedule read_schedule(const Settings& settings) {
  if (!settings.find("kind"))
    settings.allow({"kind", "occasions", "gap", "days", "per_day", "hours", "jitter", "unit"});
  const std::string kind = settings.at("kind").one_of({"regular", "random_gaps", "daily"});
  if (kind == "regular") return regular(settings);
  return kind == "random_gaps" ? random_gaps(settings) : daily(settings);
}

}  // namespace ildsim
