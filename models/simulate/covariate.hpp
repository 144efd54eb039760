// How a generator draws one covariate.
#pragma once

#include "engine/core/calendar.hpp"
#include "engine/core/call.hpp"
#include "engine/core/family.hpp"
#include "models/simulate/sampling.hpp"

namespace ildsim {

struct CovariateDistribution {
  // "time", or a normal, uniform, Bernoulli or autoregressive distribution. The caller deals with any
  // `call.rest`.
  static CovariateDistribution read(const Settings& text);
  // The same, or "day" or "time_of_day".
  static CovariateDistribution read(const Settings& text, const Sampling& sampling);
  static CovariateDistribution time() { return {{"time", {}, ""}}; }
  // For one that the study says nothing of: the time, the day or the time of day if it has that name, and
  // otherwise standard normal. Without a clock a day is a unit of time, and there is no time of day.
  static CovariateDistribution by_default(const std::string& name, const Sampling& sampling);

  // Whether it follows from the time, and so is known without an answer.
  bool is_clock() const { return is_clock_covariate(call.name); }

  // `before` is its value at the step or row before, if there was one.
  double draw(double time, Random& random, double before = kMissing) const;

  // Its autocorrelation over steps of this length.
  double persistence(double interval) const;

  Call call{"normal", {0, 1}, ""};
};

// Of a generator whose covariates at the positions `asked` need an answer.
Revision covariates_revision(const Settings& generate, const Variables& variables, const Sampling& sampling,
                             const std::vector<size_t>& asked);

}  // namespace ildsim
