// Performance measures averaged over design factors.
#pragma once

#include "engine/analysis/summary.hpp"

namespace ildsim {

// A mean that leaves out levels of the other factors.
struct Omission {
  size_t row = 0;
  std::string levels;  // the first that it lacks, such as "N=5"
  bool uneven =
      false;  // another row's mean of that measure has them; otherwise its fits there gave no estimates
};

struct Margins {
  Outline outline;  // with only the kept factors; a condition is a combination of their levels
  std::vector<SummaryRow> rows;
  bool balanced = true;  // whether all means of a measure are over the same levels of the other factors
  std::vector<Omission> omissions{};
};

// Those that have fits, but no estimate that counts. It needs the rows of every target.
std::vector<Arm> arms_without_estimates(const std::vector<SummaryRow>& rows);

// Each measure's plain mean over the conditions that share their levels of the `kept` factors, and that have
// the measure. Conditions are independent, so the squares of their Monte Carlo errors add. `n` is the total.
Margins average_over_others(const Outline& outline, const std::vector<SummaryRow>& rows,
                            const std::vector<size_t>& kept, const std::vector<Arm>& without_estimates = {});

}  // namespace ildsim
