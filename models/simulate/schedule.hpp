// When a simulated person is measured: the `schedule` block of a study.
#pragma once

#include <functional>
#include <vector>

#include "engine/core/dataset.hpp"
#include "engine/core/random.hpp"
#include "engine/core/settings.hpp"

namespace ildsim {

// One person's beeps.
struct Visits {
  std::vector<double> times;     // ascending
  const Person* like = nullptr;  // whose missing values the rows take, over and over
};

struct Schedule {
  // The stream is that of the whole data set.
  std::function<std::vector<Visits>(size_t persons, const Random&)> draw;
  double most_occasions = 0;
  std::optional<double> hours_per_unit{};  // if the times count from a midnight
  Calendar calendar{};
};

Schedule read_schedule(const Settings& settings);

}  // namespace ildsim
