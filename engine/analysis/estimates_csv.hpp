// A table of estimates from any software, in the form that summarize() takes.
#pragma once

#include <string>
#include <vector>

#include "engine/core/fit.hpp"
#include "engine/study/outline.hpp"

namespace ildsim {

struct EstimatesTable {
  Outline outline;              // conditions and methods in the order of their first rows
  std::vector<FitRecord> fits;  // sorted by condition, replicate and method
  std::vector<std::string> warnings;
};

// The design factors are the columns named in `factors`, or else the unknown ones to the left of `replicate`.
EstimatesTable read_estimates(std::string_view text, const std::string& source,
                              const std::vector<std::string>& factors);

}  // namespace ildsim
