// Puts each person's rows on equally spaced steps.
#pragma once

#include "engine/core/dataset.hpp"

namespace ildsim::dsem {

struct Placement {
  size_t first_time = 0;  // the time point of step 0
  size_t steps = 0;
  std::vector<size_t> step_of_row;
};

struct Grid {
  // With `shared_clock` a step is one time point for all persons. Without it each person's steps start at
  // their first row. Rows without an answer never displace another; `all_answered` is for data whose items
  // are yet to come.
  Grid(const Dataset& data, double interval, bool shared_clock, bool all_answered = false);

  std::vector<Placement> persons;
  std::vector<double> time_points;  // with a shared clock: those that lie within some person's steps
  size_t moved = 0;                 // rows that went to a neighbouring step
  size_t averaged = 0;              // rows that share their step with an earlier one
  bool exact = true;                // whether every row lies on a step
};

}  // namespace ildsim::dsem
