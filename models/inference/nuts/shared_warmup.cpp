#include "models/inference/nuts/shared_warmup.hpp"

#include <numeric>

#include "models/inference/nuts/blocked_chain.hpp"
#include "models/inference/nuts/start.hpp"

namespace ildsim::multilevel {
namespace {

// The quick ways, turns and trajectories of a set length, suit a posterior that the coordinates have made
// nearly normal. Beyond this autocorrelation of a parameter it is not, and NUTS moves everything.
constexpr double kMostAutocorrelation = 0.88;

// Draws are then dear, so the fit aims at converging soon, and not at the most ESS per minute.
bool is_large(const KernelLayout& layout) { return layout.noises > 5000; }

// A quarter of a circle gives a normal an independent draw. Going further helps the slowest parameters and
// the bulk ESS, but not the tails. Some trajectories are left to NUTS, which finds its way out of those.
BlockedChain::Lengths quick_lengths(const KernelLayout& layout, bool takes_turns) {
  return {0.1, takes_turns ? 1.8 : is_large(layout) ? 2.3 : 2.9};
}

class BlockedSampler final : public mcmc::ChainSampler<BlockedChain> {
 public:
  BlockedSampler(Posterior& posterior, mcmc::Recorder& recorder, const BlockedChain& first,
                 const mcmc::NutsSettings& settings, const Random& random, StopToken stop)
      : ChainSampler(recorder, settings),
        posterior_(posterior),
        first_(first),
        random_(random),
        stop_(stop) {}

  // Only the parameters start afresh. A normal can put a difficult person far out, and z forgets its start
  // within a few moves anyway.
  void warm_up(size_t iterations) override {
    mcmc::Approximation start = first_.tuning().whole();
    const Eigen::Index effects = posterior_.size() - posterior_.shared();
    start.centre.tail(effects) = first_.position().tail(effects);
    start.metric.scales.tail(effects).setZero();
    chain_ = std::make_unique<BlockedChain>(posterior_, start.draw(posterior_, random_.stream("start")),
                                            first_.tuning(), settings_.nuts, random_.stream("moves"), stop_);
    chain_->settle(iterations, after_iteration);
  }

 private:
  Posterior& posterior_;
  const BlockedChain& first_;
  Random random_;
  StopToken stop_;
};

}  // namespace

Sample sample_after_shared_warmup(Posterior& posterior, const mcmc::NutsSettings& settings, double started,
                                  FitContext& context, size_t most_together) {
  mcmc::ChainOptions options = settings.chain_options;
  const std::vector<size_t> windows = mcmc::learning_windows(options.warmup);
  const size_t shared_iterations = std::reduce(windows.begin(), windows.end());
  options.warmup -= shared_iterations;
  if (!options.draws_stated && is_large(posterior.kernel_layout())) options.draws /= 2;
  options.least_growth = 1.2;
  const size_t iterations = shared_iterations + options.chains * (options.warmup + options.draws);

  const mcmc::Approximation approximation = approximate_to_convergence(posterior, context.stop);
  BlockedChain first(posterior, approximation.centre, {posterior.kernel_layout(), approximation},
                     settings.nuts, context.random.stream("warm-up"), context.stop);
  mcmc::Progress progress(context);
  const auto learn = [&](const char* stage, BlockedChain::Lengths later) {
    progress.expect(iterations, stage);
    double autocorrelation = 0;
    for (const size_t length : windows) {
      autocorrelation = first.learn(length, [&] { progress.step(); });
      first.set_lengths(later);  // the first window leaves all to NUTS
    }
    return autocorrelation;
  };
  // Where no items show the states, a person near a unit root has long ridges, and needs steps of their own.
  // A process in continuous time has no unit root.
  const KernelLayout& layout = posterior.kernel_layout();
  const bool takes_turns =
      layout.levels[kPersons].units > most_together || (layout.gaps && layout.gaps->form.readings.empty());
  if (!takes_turns) first.end_turns();
  const BlockedChain::Lengths lengths = quick_lengths(layout, takes_turns);
  if (learn("warming up", lengths) > kMostAutocorrelation) {
    first.end_turns();
    first.set_lengths({});
    learn("warming up again", {});
  }
  if (!windows.empty()) first.search_for_modes();

  const MakeChain make_chain = [&](Posterior& own, mcmc::Recorder& recorder, const Random& random) {
    return std::make_unique<BlockedSampler>(own, recorder, first, settings, random, context.stop);
  };
  return run_chains(posterior, make_chain, options, started, context, &progress);
}

}  // namespace ildsim::multilevel
