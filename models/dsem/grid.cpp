#include "models/dsem/grid.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "engine/core/errors.hpp"

namespace ildsim::dsem {
namespace {

// A grid that is almost all empty comes of a wrong interval, and would only exhaust the memory.
void check_size(const Dataset& data, double interval) {
  constexpr double kMostStepsPerRow = 100, kSmall = 1e5;
  double steps = 0, rows = 0;
  for (const Person& person : data.persons) {
    steps += (person.times.back() - person.times.front()) / interval + 1;
    rows += static_cast<double>(person.occasions());
  }
  if (steps > std::max(kSmall, kMostStepsPerRow * rows)) {
    throw InputError(fmt::format(
        "steps of {} would put {} rows on {:.0f} steps; set \"interval\" to the usual time between rows",
        interval, rows, steps));
  }
}

// Separates rows that share a step, where a neighbouring step is free. They stay in order.
void separate(std::vector<int64_t*>& steps, int64_t first, Grid& grid) {
  for (size_t i = 1; i < steps.size(); ++i) {
    int64_t& own = *steps[i];
    int64_t& before = *steps[i - 1];
    if (own > before) continue;
    const int64_t earlier = i > 1 ? *steps[i - 2] : first - 1;
    const bool is_last_here = i + 1 == steps.size() || *steps[i + 1] > own;
    if (is_last_here && (i + 1 == steps.size() || *steps[i + 1] > own + 1)) {
      ++own;
      ++grid.moved;
    } else if (earlier < before - 1) {
      --before;
      ++grid.moved;
    } else {
      ++grid.averaged;
    }
  }
}

}  // namespace

Grid::Grid(const Dataset& data, double interval, bool shared_clock, bool all_answered) {
  check_size(data, interval);
  const auto clock_start = [](const Person& person) {
    return std::isnan(person.first_midnight) ? 0 : person.first_midnight;
  };
  double origin = INFINITY;
  for (const Person& person : data.persons)
    origin = std::min(origin, person.times.front() - clock_start(person));

  std::vector<int64_t> firsts;
  for (const Person& person : data.persons) {
    const double start = shared_clock ? clock_start(person) + origin : person.times.front();
    std::vector<int64_t> steps;
    for (const double time : person.times) {
      const double place = (time - start) / interval;
      if (place > 1e15)
        throw InputError(fmt::format("the time {} is too many steps of {} from the first", time, interval));
      steps.push_back(std::llround(place));
      exact = exact && std::abs(place - std::round(place)) < 1e-6;
    }
    firsts.push_back(steps.front());
    std::vector<int64_t*> answered;
    for (size_t row = 0; row < steps.size(); ++row) {
      if (all_answered || person.answered(row)) answered.push_back(&steps[row]);
    }
    separate(answered, firsts.back(), *this);
    Placement& placement = persons.emplace_back();
    for (const int64_t step : steps)
      placement.step_of_row.push_back(static_cast<size_t>(step - firsts.back()));
    placement.steps = std::ranges::max(placement.step_of_row) + 1;
  }
  if (!shared_clock) return;

  std::vector<size_t> order(persons.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](size_t i) { return firsts[i]; });
  int64_t next = 0;  // the step after the last time point so far
  for (const size_t i : order) {
    next = std::max(next, firsts[i]);
    persons[i].first_time = time_points.size() - static_cast<size_t>(next - firsts[i]);
    for (; next < firsts[i] + static_cast<int64_t>(persons[i].steps); ++next)
      time_points.push_back(origin + interval * static_cast<double>(next));
  }
}

}  // namespace ildsim::dsem
