// How a generator draws one covariate.
#pragma once

#include "engine/core/call.hpp"
#include "engine/core/random.hpp"

namespace ildsim {

struct CovariateDistribution {
  // "time", or a normal, uniform or Bernoulli distribution. The caller deals with any `call.rest`.
  static CovariateDistribution read(const Settings& text);
  static CovariateDistribution time() { return {{"time", {}, ""}}; }

  double draw(double time, Random& random) const;

  Call call{"normal", {0, 1}, ""};
};

}  // namespace ildsim
