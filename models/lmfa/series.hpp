// Each person's rows as the chain meets them: which ones it visits, the gaps, and the covariates.
#pragma once

#include <vector>

#include "models/lmfa/clock.hpp"
#include "models/lmfa/structure.hpp"

namespace ildsim::lmfa {

struct Timing {
  Clock clock = Clock::kContinuous;
  double grid = 1;  // the length of a step of Clock::kGrid
  // Whether a gap takes its covariates from the row before it, and not from the row after it.
  bool covariates_lead = false;
};

struct Series {
  size_t person = 0;
  std::vector<size_t> rows;
  std::vector<double> gaps;  // before each row: in the data's time, or else in steps; 0 for the first
  std::vector<double> initial_covariates;
  std::vector<double> transition_covariates;  // of the gap before each row, by row
  bool carried = false;  // whether a row lacked a covariate that it needs, and took it from a neighbour
  bool merged = false;   // whether two rows at different times fell on one step of the grid
};

// For each person who answered at all. The chain starts at the person's first row. A later row without
// answers is passed over, unless `every_row` is set or it brings covariates of its own.
std::vector<Series> trace_series(const Dataset& data, const Structure& structure, const Timing& timing,
                                 bool every_row);

}  // namespace ildsim::lmfa
