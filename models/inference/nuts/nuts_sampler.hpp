// NUTS as an estimator runs it: its options, its start, and its answer to divergences.
#pragma once

#include "models/inference/mcmc/run_chains.hpp"
#include "models/inference/nuts/chain.hpp"

namespace ildsim::mcmc {

struct NutsSettings {
  static std::vector<std::string> keys();
  explicit NutsSettings(const Settings& method);

  ChainOptions chain_options;
  NutsOptions nuts;
  std::vector<double> later_acceptances;  // to aim for in turn, while transitions diverge
};

// A rough normal approximation to a posterior, from which chains start.
struct Approximation {
  Eigen::VectorXd centre;
  Metric metric;

  void fields(Wire& wire) { wire(centre, metric); }

  // A position with a finite density.
  Eigen::VectorXd draw(Target& target, Random random) const;
};

// The draws of any chain that has the interface of Chain.
template <class AnyChain>
class ChainSampler : public Sampler {
 public:
  ChainSampler(Recorder& recorder, const NutsSettings& settings) : settings_(settings), recorder_(recorder) {}

  void draw(std::span<double> values) override {
    const Move move = chain_->draw();
    tally_.divergences += move.divergent ? 1 : 0;
    tally_.cut_short += move.cut_short ? 1 : 0;
    tally_.gradients = chain_->gradients();
    tally_.step_size = chain_->step_size();
    recorder_.record(chain_->position(), values);
  }

  bool take_more_care() override {
    if (restarts_ == settings_.later_acceptances.size()) return false;
    chain_->aim_for(settings_.later_acceptances[restarts_++]);
    tally_ = {};
    recorder_.forget();
    return true;
  }

  Tally tally() const override { return tally_; }

  void fields(Wire& wire) override {
    bool has_started = chain_ != nullptr;
    wire(has_started);
    if (has_started) wire(chain());
    wire(recorder_, tally_, restarts_);
  }

 protected:
  virtual std::unique_ptr<AnyChain> start() = 0;
  AnyChain& chain() { return *(chain_ ? chain_ : chain_ = start()); }

  const NutsSettings& settings_;

 private:
  std::unique_ptr<AnyChain> chain_;
  Recorder& recorder_;
  Tally tally_;
  size_t restarts_ = 0;
};

class NutsSampler final : public ChainSampler<Chain> {
 public:
  // All references must outlive it, and the first two must be its own.
  NutsSampler(Target& target, Recorder& recorder, const Approximation& approximation,
              const NutsSettings& settings, const Random& random, StopToken stop)
      : ChainSampler(recorder, settings),
        target_(target),
        approximation_(approximation),
        random_(random),
        stop_(stop) {}

  void warm_up(size_t iterations) override { chain().warm_up(iterations, after_iteration); }

 private:
  std::unique_ptr<Chain> start() override;

  Target& target_;
  const Approximation& approximation_;
  Random random_;
  StopToken stop_;
};

}  // namespace ildsim::mcmc
