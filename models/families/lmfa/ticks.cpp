#include "models/families/lmfa/ticks.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "engine/core/errors.hpp"
#include "engine/core/lists.hpp"

namespace ildsim::lmfa {
namespace {

std::vector<double> answer_times(const Person& person) {
  std::vector<double> times;
  for (size_t row = 0; row < person.occasions(); ++row) {
    if (person.answered(row)) times.push_back(person.times[row]);
  }
  return times;
}

double beeps_until(const std::vector<double>& beeps, double time) {
  return static_cast<double>(std::ranges::upper_bound(beeps, time) - beeps.begin());
}

// The times at which anybody answered. They are a schedule if an average one has at least two answers, and
// persons answered at least a third of those between their own first and last answer.
std::vector<double> shared_schedule(const Dataset& data) {
  std::vector<double> times;
  std::vector<std::pair<double, double>> spans;
  for (const Person& person : data.persons) {
    const std::vector<double> own = answer_times(person);
    append(times, own);
    if (!own.empty()) spans.emplace_back(own.front(), own.back());
  }
  std::ranges::sort(times);
  std::vector<double> beeps;
  for (const double time : times) {
    // Times that are sums of gaps differ in their last digits.
    if (beeps.empty() || time - beeps.back() > 1e-12 * (times.back() - times.front())) beeps.push_back(time);
  }
  double asked = 0;
  for (const auto& [first, last] : spans) asked += beeps_until(beeps, last) - beeps_until(beeps, first) + 1;
  if (times.size() < 2 * beeps.size() || 3 * static_cast<double>(times.size()) < asked) beeps.clear();
  return beeps;
}

std::vector<double> nearest_grid_points(const Person& person, const Timing& timing) {
  const double origin = timing.grid_origin.value_or(person.times[first_answer(person)]);
  // A time halfway between two points goes to the later one, whatever was lost in subtracting the origin.
  const double half = origin == 0 && timing.grid_origin ? 0.5 : 0.5 + 1e-6;
  std::vector<double> points;
  for (const double time : person.times) {
    points.push_back(std::floor((time - origin) / timing.grid + half));
    if (!(std::abs(points.back()) < 1e15)) {
      throw InputError("person {}: the time {} is too many steps of {} from {}; use a coarser grid",
                       person.id, time, timing.grid, origin);
    }
  }
  return points;
}

}  // namespace

Ticks::Ticks(const Dataset& data, const Timing& timing) : timing_(timing) {
  if (timing.clock == Clock::kRows && timing.ignore_empty_rows) beeps_ = shared_schedule(data);
}

std::vector<double> Ticks::of(const Person& person) const {
  std::vector<double> ticks = person.times;
  if (timing_.clock == Clock::kGrid) ticks = nearest_grid_points(person, timing_);
  if (timing_.clock == Clock::kRows) ticks = count_beeps(person);
  const size_t first = first_answer(person);
  if (timing_.ignore_empty_rows) std::fill_n(ticks.begin(), first, ticks[first]);
  return ticks;
}

std::vector<double> Ticks::count_beeps(const Person& person) const {
  std::vector<double> counts(person.occasions());
  if (beeps_.empty()) {  // then only its row tells of a missed beep
    std::iota(counts.begin(), counts.end(), 0.0);
    return counts;
  }
  size_t latest = first_answer(person);
  for (size_t row = latest + 1; row < counts.size(); ++row) {
    const double since = beeps_until(beeps_, person.times[row]) - beeps_until(beeps_, person.times[latest]);
    counts[row] = counts[latest] + (person.answered(row) ? std::max(since, 1.0) : since);
    if (person.answered(row)) latest = row;
  }
  return counts;
}

size_t first_answer(const Person& person) {
  size_t row = 0;
  while (!person.answered(row)) ++row;
  return row;
}

}  // namespace ildsim::lmfa
