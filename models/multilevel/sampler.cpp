#include "models/multilevel/sampler.hpp"

#include <deque>

#include "models/multilevel/start.hpp"

namespace ildsim::multilevel {
namespace {

class NutsChain final : public mcmc::Sampler {
 public:
  // It keeps from `snapshots` to twice as many draws whole, however long it runs.
  NutsChain(const Posterior& tuned, const Approximation& approximation, const NutsSettings& settings,
            size_t snapshots, const Random& random, StopToken stop)
      : tuned_(tuned),
        approximation_(approximation),
        settings_(settings),
        wanted_(snapshots),
        random_(random),
        stop_(stop) {}

  void warm_up(size_t iterations) override {
    posterior_ = std::make_unique<Posterior>(tuned_);
    chain_ =
        std::make_unique<mcmc::Chain>(*posterior_, approximation_.draw(*posterior_, random_.stream("start")),
                                      approximation_.metric, settings_.nuts, random_.stream("moves"), stop_);
    chain_->warm_up(iterations);
  }

  void draw(std::span<double> values) override {
    const mcmc::Move move = chain_->draw();
    tally_.divergences += move.divergent ? 1 : 0;
    tally_.cut_short += move.cut_short ? 1 : 0;
    tally_.gradients = chain_->gradients();
    tally_.step_size = chain_->step_size();
    nonstationary_ += posterior_->report(chain_->position(), values);
    if (++draws_ % spacing_ == 0 && wanted_ > 0) keep();
  }

  bool take_more_care() override {
    if (restarts_ == settings_.later_acceptances.size()) return false;
    chain_->aim_for(settings_.later_acceptances[restarts_++]);
    tally_ = {};
    draws_ = 0;
    spacing_ = 1;
    nonstationary_ = 0;
    snapshots_.clear();
    return true;
  }

  mcmc::Tally tally() const override { return tally_; }
  double nonstationary_share() const { return nonstationary_ / static_cast<double>(draws_); }
  std::vector<Snapshot>& snapshots() { return snapshots_; }

 private:
  void keep() {
    Probe probe;
    posterior_->inspect(chain_->position(), probe);
    snapshots_.push_back({posterior_->parameters(chain_->position()), std::move(probe.effects)});
    if (snapshots_.size() < 2 * wanted_) return;
    for (size_t i = 0; i < wanted_; ++i) snapshots_[i] = std::move(snapshots_[2 * i + 1]);
    snapshots_.resize(wanted_);
    spacing_ *= 2;
  }

  const Posterior& tuned_;
  const Approximation& approximation_;
  const NutsSettings& settings_;
  size_t wanted_;
  Random random_;
  StopToken stop_;
  std::unique_ptr<Posterior> posterior_;
  std::unique_ptr<mcmc::Chain> chain_;
  mcmc::Tally tally_;
  size_t restarts_ = 0;
  size_t draws_ = 0;
  size_t spacing_ = 1;
  double nonstationary_ = 0;
  std::vector<Snapshot> snapshots_;
};

// For each chain: 1,000 in all, or fewer where that would take more than about 80 MB.
size_t snapshots_wanted(const Plan& plan, size_t chains, const FitContext& context) {
  if (context.tables.size() == context.tables.count("draws")) return 0;
  return std::max<size_t>(1, std::clamp<size_t>(5'000'000 / (plan.noises + 1), 100, 1000) / chains);
}

}  // namespace

std::vector<std::string> NutsSettings::keys() {
  std::vector<std::string> keys = mcmc::SamplingOptions::keys();
  keys.insert(keys.end(), {"target_acceptance", "max_depth"});
  return keys;
}

NutsSettings::NutsSettings(const Settings& method) : sampling(method) {
  nuts.target_acceptance = method.number_or("target_acceptance", nuts.target_acceptance, 0.3, 0.999);
  if (!method.find("target_acceptance")) later_acceptances = {0.95, 0.99};
  nuts.max_depth = static_cast<int>(method.integer_or("max_depth", nuts.max_depth, 1, 20));
}

Sample sample(const Model& model, const Panel& panel, const NutsSettings& settings, double started,
              FitContext& context) {
  const Plan plan(model, panel, settings.simd);
  Posterior tuned(plan);
  const Approximation approximation = approximate(tuned, context.stop);

  std::deque<NutsChain> chains;
  std::vector<mcmc::Sampler*> samplers;
  for (size_t c = 0; c < settings.sampling.chains; ++c) {
    samplers.push_back(&chains.emplace_back(tuned, approximation, settings,
                                            snapshots_wanted(plan, settings.sampling.chains, context),
                                            context.random.stream(c), context.stop));
  }
  mcmc::Quantities quantities{{}, model.population.size()};
  for (const auto* list : {&model.population, &model.summaries}) {
    for (const Named& entry : *list) quantities.names.push_back(entry.name);
  }
  Sample result{mcmc::sample(samplers, quantities, settings.sampling, started, context), {}};

  double nonstationary = 0;
  for (NutsChain& chain : chains) {
    nonstationary += chain.nonstationary_share() / static_cast<double>(chains.size());
    std::ranges::move(chain.snapshots(), std::back_inserter(result.snapshots));
  }
  if (!model.summaries.empty()) result.fit.metrics.push_back({"nonstationary", nonstationary});
  return result;
}

}  // namespace ildsim::multilevel
