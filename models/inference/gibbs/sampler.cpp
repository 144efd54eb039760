#include "models/inference/gibbs/sampler.hpp"

#include <cmath>

#include "models/inference/gibbs/moves.hpp"
#include "models/inference/nuts/start.hpp"

namespace ildsim::gibbs {
namespace {

using multilevel::Posterior;

struct Options {
  Options(const Settings& method, bool plain)
      : chain_options(method, 1000, 2500), states_singly(plain), interweave(!plain) {
    if (const auto given = method.find("states"))
      states_singly = given->one_of({"ffbs", "single"}) == "single";
    if (const auto given = method.find("interweave")) interweave = given->boolean();
  }

  mcmc::ChainOptions chain_options;
  bool states_singly;
  bool interweave;
  Simd simd = chosen_simd();
};

// The posterior without the states serves only to choose the start, and to report each draw.
class Chain final : public mcmc::Sampler {
 public:
  Chain(const Sweep& sweep, const Options& options, const mcmc::Approximation& approximation,
        Posterior& posterior, mcmc::Recorder& recorder, const Random& random, StopToken stop)
      : sweep_(sweep),
        states_(options.states_singly ? sweep.states_singly : sweep.states_together),
        posterior_(posterior),
        recorder_(recorder),
        random_(random.stream("moves")),
        stop_(stop),
        values_(posterior.point(approximation.draw(posterior, random.stream("start")))),
        point_(sweep, values_, options.simd) {
    for (const Sweep::EffectUpdate& update : sweep.effects) effects_.emplace_back(update);
    for (const Sweep::ParameterUpdate& update : sweep.given_anchors)
      given_anchors_.emplace_back(update, sweep.model.parameters[update.parameter], true);
    for (const Sweep::ParameterUpdate& update : sweep.given_noises) {
      if (options.interweave)
        given_noises_.emplace_back(update, sweep.model.parameters[update.parameter], false);
    }
    for (const UnitProgram& program : sweep.to_anchors) point_.run(program);
    point_.draw_states(sweep.states_together, random_);
  }

  void warm_up(size_t iterations) override {
    while (warmed_ < iterations) {
      sweep(std::pow(static_cast<double>(++warmed_), -0.6));
      after_iteration();
    }
  }

  void draw(std::span<double> values) override {
    sweep(0);
    point_.get(values_);
    recorder_.record(posterior_.position(values_), values);
  }

  mcmc::Tally tally() const override { return {}; }

  void fields(Wire& wire) override {
    wire(warmed_, random_, point_, recorder_);
    for (EffectMove& move : effects_) wire(move);
    for (auto* moves : {&given_anchors_, &given_noises_}) {
      for (ParameterMove& move : *moves) wire(move);
    }
  }

 private:
  void sweep(double gain) {
    const auto make_all = [&](auto& moves) {
      for (auto& move : moves) {
        stop_.throw_if_stopped();
        move.make(point_, gain, random_);
      }
    };
    for (const UnitProgram& program : sweep_.to_anchors) point_.run(program);
    point_.draw_states(states_, random_);
    make_all(effects_);
    make_all(given_anchors_);
    for (const UnitProgram& program : sweep_.to_noises) point_.run(program);
    make_all(given_noises_);
  }

  const Sweep& sweep_;
  const Sweep::StateUpdate& states_;
  Posterior& posterior_;
  mcmc::Recorder& recorder_;
  Random random_;
  StopToken stop_;
  size_t warmed_ = 0;
  Eigen::VectorXd values_;
  Point point_;
  std::vector<EffectMove> effects_;
  std::vector<ParameterMove> given_anchors_;
  std::vector<ParameterMove> given_noises_;
};

multilevel::Sample sample(const multilevel::Model& model, const multilevel::Panel& panel,
                          const Options& options, double started, FitContext& context) {
  const multilevel::KernelLayout layout(model, panel, options.simd);
  Posterior posterior(layout);
  const mcmc::Approximation approximation = approximate(posterior, context.stop);
  const Sweep sweep(model, panel, layout.width);
  const multilevel::MakeChain make_chain = [&](Posterior& own, mcmc::Recorder& recorder,
                                               const Random& random) {
    return std::make_unique<Chain>(sweep, options, approximation, own, recorder, random, context.stop);
  };
  return run_chains(posterior, make_chain, options.chain_options, started, context);
}

}  // namespace

multilevel::Method method(const Settings& settings, Default defaults) {
  settings.also_allowing(mcmc::ChainOptions::keys()).allow({"states", "interweave"});
  const Options options(settings, defaults == Default::kPlain);
  return {[=](const multilevel::Model& model, const multilevel::Panel& panel, double started,
              FitContext& context) { return sample(model, panel, options, started, context); },
          options.chain_options.credible_level, true, options.states_singly};
}

}  // namespace ildsim::gibbs
