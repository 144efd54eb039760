// Quantiles and tails, which both the estimators and the performance measures need.
#pragma once

#include <span>

namespace ildsim {

// How many SEs a normal interval with this coverage reaches to each side: 1.96 for 0.95.
double normal_half_width(double level);

// The same for Student's t distribution.
double student_half_width(double level, double df);

// Of the standard normal distribution.
double normal_quantile(double probability);

// The probability that a chi-squared variable exceeds the statistic; NaN if that is not a finite one.
double chi_squared_tail(double statistic, double df);

double chi_squared_quantile(double probability, double df);

// The sample quantile by linear interpolation (R's default). Reorders `values`, which must not be empty.
double quantile(std::span<double> values, double probability);

}  // namespace ildsim
