// Fits a multilevel model by NUTS, with the states integrated out by the Kalman filter.
#pragma once

#include "models/mcmc/chain.hpp"
#include "models/mcmc/sampling.hpp"
#include "models/multilevel/plan.hpp"

namespace ildsim::multilevel {

struct NutsSettings {
  static std::vector<std::string> keys();
  explicit NutsSettings(const Settings& method);

  mcmc::SamplingOptions sampling;
  mcmc::NutsOptions nuts;
  std::vector<double> later_acceptances;  // to aim for in turn, while transitions diverge
  Simd simd = chosen_simd();
};

// One draw, in the model's own terms.
struct Snapshot {
  std::vector<double> parameters;
  std::array<std::vector<double>, 2> effects;  // by level, effect and unit
};

struct Sample {
  Fit fit;
  std::vector<Snapshot> snapshots;  // evenly spaced draws of all chains, if the context asks for a table
};

// `started` is as for mcmc::sample().
Sample sample(const Model& model, const Panel& panel, const NutsSettings& settings, double started,
              FitContext& context);

}  // namespace ildsim::multilevel
