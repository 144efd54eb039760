#include "models/simulate/schedule.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace ildsim {
namespace {

constexpr int64_t kMostOccasions = 10'000'000;
constexpr double kLongestGap = 1e15;  // keeps every time finite

Range<int64_t> read_occasions(const Settings& schedule) {
  return schedule.at("occasions").integer_range(1, kMostOccasions);
}

// For schedules in which each person's times are drawn alike.
auto each_person(std::function<std::vector<double>(Random&)> draw_times) {
  return [draw_times = std::move(draw_times)](size_t persons, const Random& random) {
    std::vector<Visits> all(persons);
    for (size_t i = 0; i < persons; ++i) {
      Random timing = random.stream(i).stream("schedule");
      all[i].times = draw_times(timing);
    }
    return all;
  };
}

Schedule regular(const Settings& settings) {
  settings.allow({"kind", "occasions", "gap"});
  const auto occasions = read_occasions(settings);
  const double gap = settings.number_or("gap", 1, 1 / kLongestGap, kLongestGap);
  return {each_person([=](Random& random) {
            std::vector<double> times(static_cast<size_t>(random.integer(occasions.low, occasions.high)));
            for (size_t t = 0; t < times.size(); ++t) times[t] = gap * static_cast<double>(t + 1);
            return times;
          }),
          static_cast<double>(occasions.high)};
}

Schedule random_gaps(const Settings& settings) {
  settings.allow({"kind", "occasions", "gap"});
  const auto occasions = read_occasions(settings);
  const auto gap = settings.at("gap").number_range(0, kLongestGap);
  return {each_person([=](Random& random) {
            std::vector<double> times(static_cast<size_t>(random.integer(occasions.low, occasions.high)));
            for (size_t t = 1; t < times.size(); ++t)
              times[t] = times[t - 1] + random.uniform(gap.low, gap.high);
            return times;
          }),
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
  return {each_person([=](Random& random) {
            std::vector<double> times;
            for (int64_t day = 0; day < days; ++day) {
              for (int64_t beep = 0; beep < per_day; ++beep) {
                const double slots = static_cast<double>(beep) + 0.5 + jitter * random.uniform(-0.5, 0.5);
                times.push_back((24 * static_cast<double>(day) + hours.low + slot * slots) / unit);
              }
            }
            return times;
          }),
          static_cast<double>(days * per_day),
          unit,
          {24 / unit, 0}};
}

// After how long a person's beeps start over: whole days if the file has days, and otherwise a mean gap
// later.
double period_of(const std::vector<double>& times, double day) {
  const double span = times.back() - times.front();
  const double plain = span > 0 ? span + span / static_cast<double>(times.size() - 1) : 1;
  return day > 0 ? day * std::max(std::floor(span / day) + 1, span > 0 ? std::round(plain / day) : 0) : plain;
}

// The file's persons in a random order, and again in a new order until there are enough.
Schedule like(const Settings& settings) {
  settings.allow({"kind", "occasions", "digest", "day", "hours_per_unit"});
  const std::shared_ptr<const Dataset>& file = settings.attached();
  if (!file) settings.fail("the schedule's file has not been read");
  const auto occasions = static_cast<size_t>(settings.integer_or("occasions", 0, 1, kMostOccasions));
  const double day = settings.number_or("day", 0, 0, HUGE_VAL);
  const auto draw = [=](size_t persons, const Random& random) {
    Random shuffling = random.stream("schedule");
    std::vector<size_t> unused;
    std::vector<Visits> all(persons);
    for (Visits& visits : all) {
      if (unused.empty()) {
        unused.resize(file->persons.size());
        std::iota(unused.begin(), unused.end(), 0);
      }
      std::swap(unused.back(), unused[static_cast<size_t>(shuffling.integer(0, std::ssize(unused) - 1))]);
      visits.like = &file->persons[unused.back()];
      unused.pop_back();
      const std::vector<double>& own = visits.like->times;
      const double period = period_of(own, day);
      for (size_t t = 0; t < (occasions > 0 ? occasions : own.size()); ++t) {
        const size_t repeats = t / own.size();
        visits.times.push_back(own[t % own.size()] + period * static_cast<double>(repeats));
      }
    }
    return all;
  };
  const size_t longest = std::ranges::max_element(file->persons, {}, &Person::occasions)->occasions();
  Schedule schedule{draw, static_cast<double>(occasions > 0 ? occasions : longest)};
  if (const auto hours = settings.find("hours_per_unit")) schedule.hours_per_unit = hours->positive();
  schedule.calendar = file->calendar;
  return schedule;
}

}  // namespace

Schedule read_schedule(const Settings& settings) {
  if (!settings.find("kind"))
    settings.allow(
        {"kind", "occasions", "gap", "days", "per_day", "hours", "jitter", "unit", "file", "data", "items"});
  const std::string kind = settings.at("kind").one_of({"regular", "random_gaps", "daily", "like"});
  if (kind == "like") return like(settings);
  if (kind == "regular") return regular(settings);
  return kind == "random_gaps" ? random_gaps(settings) : daily(settings);
}

}  // namespace ildsim
