#include "engine/analysis/parameter_measures.hpp"

#include <algorithm>

namespace ildsim {
namespace {

bool has_interval(const Estimate& estimate) {
  return !std::isnan(estimate.lower) && !std::isnan(estimate.upper);
}
bool covers(const Estimate& estimate, double value) {
  return estimate.lower <= value && value <= estimate.upper;
}

// Spread is measured about the truth, which may differ between replicates. If it does not, nothing changes.
double deviation(const Estimate& estimate) {
  return estimate.value - (std::isnan(estimate.truth) ? 0 : estimate.truth);
}

Measured square_root(const Measured& m) {
  return {std::sqrt(m.value), m.value > 0 ? m.mcse / (2 * std::sqrt(m.value)) : m.mcse, m.n};
}

Measured relative_precision(const PairedMoments& pairs) {
  const double ratio = pairs.x().variance() / pairs.y().variance();
  const double squared_correlation =
      pairs.covariance() * pairs.covariance() / (pairs.x().variance() * pairs.y().variance());
  const double n = pairs.x().n();
  return {100 * (ratio - 1), 200 * ratio * std::sqrt(std::max(1 - squared_correlation, 0.0) / (n - 1)), n};
}

}  // namespace

void ParameterMeasures::add(const Estimate& estimate, const Estimate* reference) {
  if (!std::isfinite(estimate.value)) return;
  const double error = estimate.value - estimate.truth;
  estimates_.add(estimate.value);
  truths_.add(estimate.truth);
  errors_.add(error);
  relative_errors_.add(error / estimate.truth);
  squared_errors_.add(error * error);
  squared_ses_.add(estimate.se * estimate.se);
  if (reference != nullptr) paired_.add(deviation(*reference), deviation(estimate));
  if (!has_interval(estimate)) return;
  widths_.add(estimate.upper - estimate.lower);
  excludes_zero_.add(!covers(estimate, 0));
  if (!std::isnan(estimate.truth)) covers_truth_.add(covers(estimate, estimate.truth));
}

void ParameterMeasures::add_efficiency(const Estimate& estimate, double cpu_seconds) {
  bulk_rates_.add(60 * estimate.ess_bulk / cpu_seconds);
  tail_rates_.add(60 * estimate.ess_tail / cpu_seconds);
}

void ParameterMeasures::add_again(const Estimate& estimate) {
  const double centre = has_truth() ? estimate.truth + errors_.mean() : estimates_.mean();
  if (std::isfinite(estimate.value + centre) && has_interval(estimate))
    covers_mean_.add(covers(estimate, centre));
}

void ParameterMeasures::report(const MeasureSink& sink) const {
  const Moments& spread = has_truth() ? errors_ : estimates_;
  const double sd = std::sqrt(spread.variance());
  const Measured empirical{sd, sd / std::sqrt(2 * (spread.n() - 1)), spread.n()};
  const Measured model = square_root(squared_ses_.average());
  const double ratio = model.value / empirical.value;

  sink("truth", truths_.average());
  sink("mean", estimates_.average());
  sink("bias", errors_.average());
  sink("relative_bias", relative_errors_.average());
  sink("empirical_se", empirical);
  sink("model_se", model);
  sink("relative_error_se",
       {100 * (ratio - 1),
        100 * ratio * std::hypot(model.mcse / model.value, empirical.mcse / empirical.value), model.n});
  sink("mse", squared_errors_.average());
  sink("rmse", square_root(squared_errors_.average()));
  sink("coverage", covers_truth_.measured());
  sink("bias_eliminated_coverage", covers_mean_.measured());
  sink("interval_width", widths_.average());
  sink("power", excludes_zero_.measured());
  sink("ess_bulk_per_minute", bulk_rates_.average());
  sink("ess_tail_per_minute", tail_rates_.average());
  sink("relative_precision", relative_precision(paired_));
}

}  // namespace ildsim
