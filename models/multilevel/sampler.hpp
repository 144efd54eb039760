// Runs the chains of any sampler on a multilevel model, and NUTS in particular.
#pragma once

#include "models/mcmc/nuts_sampler.hpp"
#include "models/multilevel/posterior.hpp"

namespace ildsim::multilevel {

// One draw, in the model's own terms.
struct Snapshot {
  std::vector<double> parameters;
  std::array<std::vector<double>, 2> effects;  // by level, effect and unit
};

struct Sample {
  Fit fit;
  std::vector<Snapshot> snapshots;  // evenly spaced draws of all chains, if the context asks for a table
};

// Each chain gets its own copy of the posterior, and a recorder of positions in that copy.
using MakeChain = std::function<std::unique_ptr<mcmc::Sampler>(Posterior&, mcmc::Recorder&, const Random&)>;

// `started` and `progress` are as for mcmc::sample().
Sample run_chains(const Posterior& posterior, const MakeChain& make_chain,
                  const mcmc::SamplingOptions& options, double started, FitContext& context,
                  mcmc::Progress* progress = nullptr);

// A sampler with its options, as a family's estimator holds it.
struct Method {
  std::function<Sample(const Model&, const Panel&, double started, FitContext&)> sample;
  double level;
  bool draws_states;
  bool one_step_at_a_time = false;
};

// It refuses any key of `method` that neither it nor the caller allows.
Method nuts_method(const Settings& method, States states);

}  // namespace ildsim::multilevel
