// How a generator draws one covariate.
#pragma once

#include "engine/core/call.hpp"
#include "engine/core/random.hpp"
#include "models/sampling/sampling.hpp"

namespace ildsim {

struct CovariateDistribution {
  // "time", or a normal, uniform or Bernoulli distribution. The caller deals with any `call.rest`.
  static CovariateDistribution read(const Settings& text);
  static CovariateDistribution time() { return {{"time", {}, ""}}; }
  // For one that the study says nothing of: the time of day if it has that name and the schedule has a clock,
  // and otherwise standard normal.
  static CovariateDistribution by_default(const std::string& name, const Sampling& sampling);

  double draw(double time, Random& random) const;

  Call call{"normal", {0, 1}, ""};
};

}  // namespace ildsim
