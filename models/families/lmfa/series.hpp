// Each person's rows as the chain meets them: which ones it visits, the gaps, and the covariates.
#pragma once

#include <vector>

#include "models/families/lmfa/structure.hpp"
#include "models/families/lmfa/ticks.hpp"

namespace ildsim::lmfa {

struct Series {
  size_t person = 0;
  std::vector<size_t> rows;
  std::vector<double> gaps;  // before each row: in the data's time, or else in steps; 0 for the first
  std::vector<double> initial_covariates;
  std::vector<double> transition_covariates;  // of the gap before each row, by row
  bool carried = false;  // whether a row lacked a covariate that it needs, and took it from a neighbour
  bool merged = false;   // whether two rows at different times fell on one step of the grid
};

// For each person who answered at all. Unless the timing ignores empty rows, the chain starts at the person's
// first row, and visits a later one without answers if that brings covariates of its own. With `every_row` it
// visits all rows, which does not change the likelihood.
std::vector<Series> trace_series(const Dataset& data, const Structure& structure, const Timing& timing,
                                 bool every_row);

}  // namespace ildsim::lmfa
