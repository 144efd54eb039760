// The search for the highest of many local maxima: every start takes a few EM steps, the better ones take
// more, and the best few go to the top. On rating scales the best maximum is then rebuilt part by part, and
// the whole search is repeated until three starts have led to the same height.
#pragma once

#include "models/families/lmfa/refine_bfgs.hpp"
#include "models/families/lmfa/start.hpp"

namespace ildsim::lmfa {

struct SearchOptions {
  size_t starts = 25;
  int start_iterations = 12;  // EM steps that every start takes
  int max_iterations = 2000;  // quasi-Newton steps of one refinement
};

struct Peak {
  Ascent ascent;
  bool reached = false;  // within the limit on iterations
  size_t found = 0;      // by how many of the starts that went to the top
  int evaluations = 0;
};

// With fewer occasions than this for each factor and two more, a state can fit its own occasions exactly. Its
// likelihood then reflects only the variance bound, and any other maximum is preferred.
inline bool degenerate(const Ascent& ascent) { return !(ascent.fewest_occasions >= 1); }

// Those of the `earlier` maxima that lack just one of the shape's factors join the random starts.
Peak search(const Problem& problem, const Starts& starts, const Shape& shape,
            std::span<const Parameters> earlier, const SearchOptions& options, FitContext& context);

// The way of one start, to the top.
Ascent ascend_from(const Problem& problem, Parameters start, const SearchOptions& options, StopToken stop);

}  // namespace ildsim::lmfa
