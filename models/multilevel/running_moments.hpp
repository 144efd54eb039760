// The mean and spread of the values that are not missing, by Welford's recurrence.
#pragma once

#include <cmath>
#include <vector>

#include "engine/core/fit.hpp"

namespace ildsim::multilevel {

class RunningMoments {
 public:
  void add(double value) {
    if (std::isnan(value)) return;
    const double step = value - mean_;
    mean_ += step / ++count_;
    squares_ += step * (value - mean_);
  }
  void add_column(const std::vector<double>& rows, size_t column, size_t width) {
    for (size_t i = column; i < rows.size(); i += width) add(rows[i]);
  }

  double count() const { return count_; }
  double mean() const { return count_ > 0 ? mean_ : kMissing; }
  double squares() const { return squares_; }  // about the mean
  double sd() const { return std::sqrt(squares_ / count_); }
  double sample_sd() const { return count_ > 1 ? std::sqrt(squares_ / (count_ - 1)) : 0; }

 private:
  double count_ = 0, mean_ = 0, squares_ = 0;
};

}  // namespace ildsim::multilevel
