// Leaving one unit out without fitting again, by Pareto-smoothed importance sampling (Vehtari, Simpson,
// Gelman, Yao and Gabry 2024). The draws are taken to be independent, as thinned ones nearly are.
#pragma once

#include <span>
#include <vector>

namespace ildsim::checks {

struct SmoothedWeights {
  std::vector<double> logs;  // their exponentials add up to 1
  double pareto_k;           // the shape of the tail: above 0.7 the weights cannot be trusted
};
SmoothedWeights smooth_weights(std::span<const double> log_ratios);

struct LeftOut {
  double elpd;    // the log density of the unit's data, given all the others
  double fitted;  // the same, given all data
  double pareto_k;
};
LeftOut leave_out(std::span<const double> log_likelihoods);  // by draw

}  // namespace ildsim::checks
