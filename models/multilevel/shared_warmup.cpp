#include "models/multilevel/shared_warmup.hpp"

#include <numeric>

#include "models/multilevel/blocked_chain.hpp"
#include "models/multilevel/start.hpp"

namespace ildsim::multilevel {
namespace {

// The quick ways, turns and trajectories of a set length, suit a posterior that the coordinates have made
// nearly normal. Beyond this autocorrelation of a parameter it is not, and NUTS moves everything.
constexpr double kMostAutocorrelation = 0.88;
// Even the quick ways leave some trajectories to NUTS, which finds its way out of a tail.
constexpr double kLeastNutsShare = 0.1;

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
  mcmc::SamplingOptions options = settings.sampling;
  const std::vector<size_t> windows = mcmc::learning_windows(options.warmup);
  const size_t shared_iterations = std::reduce(windows.begin(), windows.end());
  options.warmup -= shared_iterations;
  // Draws are dear with many effects, so such a fit looks earlier whether it has enough.
  constexpr size_t kManyEffects = 5000;
  if (!options.draws_stated && posterior.plan().noises > kManyEffects) options.draws /= 2;
  options.least_growth = 1.2;
  const size_t iterations = shared_iterations + options.chains * (options.warmup + options.draws);

  const mcmc::Approximation approximation = approximate_to_convergence(posterior, context.stop);
  BlockedChain first(posterior, approximation.centre, {posterior.plan(), approximation}, settings.nuts,
                     context.random.stream("warm-up"), context.stop);
  mcmc::Progress progress(context);
  const auto learn = [&](const char* stage, double nuts_share) {
    progress.expect(iterations, stage);
    double autocorrelation = 0;
    for (const size_t length : windows) {
      autocorrelation = first.learn(length, [&] { progress.step(); });
      first.set_nuts_share(nuts_share);
    }
    return autocorrelation;
  };
  if (posterior.plan().levels[kPersons].units <= most_together) first.end_turns();
  if (learn("warming up", kLeastNutsShare) > kMostAutocorrelation) {
    first.end_turns();
    first.set_nuts_share(1);
    learn("warming up again", 1);
  }
  if (!windows.empty()) first.search_for_modes();

  const MakeChain make_chain = [&](Posterior& own, mcmc::Recorder& recorder, const Random& random) {
    return std::make_unique<BlockedSampler>(own, recorder, first, settings, random, context.stop);
  };
  return run_chains(posterior, make_chain, options, started, context, &progress);
}

}  // namespace ildsim::multilevel
