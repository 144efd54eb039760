// Where each row stands on the chain's clock. The gap between two rows is the difference.
#pragma once

#include <optional>
#include <vector>

#include "engine/core/dataset.hpp"
#include "models/families/lmfa/clock.hpp"

namespace ildsim::lmfa {

struct Timing {
  Clock clock = Clock::kContinuous;
  double grid = 1;  // the length of a step of Clock::kGrid
  // Whether a gap takes its covariates from the row before it, and not from the row after it.
  bool covariates_lead = false;
  bool ignore_empty_rows = false;         // a row without answers is as if it were not in the data
  std::optional<double> grid_origin = 0;  // a point of the grid; if none, each person's first answer
};

class Ticks {
 public:
  Ticks(const Dataset& data, const Timing& timing);

  // By row, for a person who answered: the time if that is continuous, and otherwise a number of steps. If
  // empty rows are ignored, those before the first answer stand where it does.
  std::vector<double> of(const Person& person) const;

 private:
  std::vector<double> count_beeps(const Person& person) const;

  Timing timing_;
  std::vector<double> beeps_;  // for Clock::kRows: the times of the schedule that persons share, if they do
};

// Of a person who answered.
size_t first_answer(const Person& person);

}  // namespace ildsim::lmfa
