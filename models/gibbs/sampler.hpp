// Fits a multilevel model by Metropolis-within-Gibbs. A sweep draws the states, then each effect, and then
// each parameter twice: once given the effects, and once given their noises. One of the two mixes well,
// whether the data say much about each unit or little (interweaving: Yu and Meng 2011).
#pragma once

#include "models/multilevel/sampler.hpp"

namespace ildsim::gibbs {

struct Options {
  static std::vector<std::string> keys();
  // A family may have the plain sampler as its default: one step at a time, and no interweaving.
  explicit Options(const Settings& method, bool plain = false);

  mcmc::SamplingOptions sampling;
  bool states_singly;
  bool interweave;
  Simd simd = chosen_simd();
};

// `started` is as for mcmc::sample().
multilevel::Sample sample(const multilevel::Model& model, const multilevel::Panel& panel,
                          const Options& options, double started, FitContext& context);

}  // namespace ildsim::gibbs
