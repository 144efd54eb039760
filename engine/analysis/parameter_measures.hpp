// The performance measures of one parameter under one method, and their Monte Carlo errors, after Morris,
// White and Crowther (2019), "Using simulation studies to evaluate statistical methods".
#pragma once

#include <functional>
#include <string_view>

#include "engine/analysis/moments.hpp"
#include "engine/core/fit.hpp"

namespace ildsim {

using MeasureSink = std::function<void(std::string_view measure, const Measured&)>;

class ParameterMeasures {
 public:
  // `reference` is the first method's estimate in the same replicate, if it is used too.
  void add(const Estimate& estimate, const Estimate* reference);
  void add_efficiency(const Estimate& estimate, double cpu_seconds);

  // For the same estimates as add(), once all have been added: this needs the bias.
  void add_again(const Estimate& estimate);

  void report(const MeasureSink& sink) const;

 private:
  bool has_truth() const { return errors_.n() > 0; }

  Moments estimates_;
  Moments truths_;
  Moments errors_;
  Moments relative_errors_;
  Moments squared_errors_;
  Moments squared_ses_;
  Moments widths_;
  Proportion covers_truth_;
  Proportion covers_mean_;
  Proportion excludes_zero_;
  PairedMoments paired_;  // the reference's error, and this one's
  Moments bulk_rates_;
  Moments tail_rates_;
};

}  // namespace ildsim
