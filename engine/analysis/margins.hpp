// Performance measures averaged over design factors.
#pragma once

#include "engine/analysis/summary.hpp"

namespace ildsim {

struct Margins {
  Outline outline;  // with only the kept factors; a condition is a combination of their levels
  std::vector<SummaryRow> rows;
  bool balanced = true;  // whether all of a method's means are over the same levels of the other factors
};

// Each measure's plain mean over the conditions that share their levels of the `kept` factors, and that have
// the measure. Conditions are independent, so the squares of their Monte Carlo errors add. `n` is the total.
Margins average_over_others(const Outline& outline, const std::vector<SummaryRow>& rows,
                            const std::vector<size_t>& kept);

}  // namespace ildsim
