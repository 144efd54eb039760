// When a simulated person is measured: the `schedule` block of a study.
#pragma once

#include <functional>
#include <vector>

#include "engine/core/random.hpp"
#include "engine/core/settings.hpp"

namespace ildsim {

struct Schedule {
  std::function<std::vector<double>(Random&)> draw_times;  // ascending
  double most_occasions = 0;
  std::optional<double> hours_per_unit{};  // if the times count from a midnight
};

Schedule read_schedule(const Settings& settings);

}  // namespace ildsim
