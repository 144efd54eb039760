#include "models/gibbs/sampler.hpp"

#include <cmath>

#include "models/gibbs/moves.hpp"
#include "models/multilevel/start.hpp"

namespace ildsim::gibbs {
namespace {

using multilevel::Posterior;

struct Options {
  Options(const Settings& method, bool plain)
      : sampling(method, 1000, 2500), states_singly(plain), interweave(!plain) {
    if (const auto given = method.find("states"))
      states_singly = given->one_of({"ffbs", "single"}) == "single";
    if (const auto given = method.find("interweave")) interweave = given->boolean();
  }

  mcmc::SamplingOptions sampling;
  bool states_singly;
  bool interweave;
  Simd simd = chosen_simd();
};

// The posterior without the states serves only to choose the start, and to report each draw.
class Chain final : public mcmc::Sampler {
 public:
  Chain(const Scheme& scheme, const Options& options, const mcmc::Approximation& approximation,
        Posterior& posterior, mcmc::Recorder& recorder, const Random& random, StopToken stop)
      : scheme_(scheme),
        states_(options.states_singly ? scheme.states_singly : scheme.states_together),
        posterior_(posterior),
        recorder_(recorder),
        random_(random.stream("moves")),
        stop_(stop),
        values_(posterior.point(approximation.draw(posterior, random.stream("start")))),
        point_(scheme, values_, options.simd) {
    for (const Scheme::EffectUpdate& update : scheme.effects) effects_.emplace_back(update);
    for (const Scheme::ParameterUpdate& update : scheme.given_anchors)
      given_anchors_.emplace_back(update, scheme.model.parameters[update.parameter], true);
    for (const Scheme::ParameterUpdate& update : scheme.given_noises) {
      if (options.interweave)
        given_noises_.emplace_back(update, scheme.model.parameters[update.parameter], false);
    }
    for (const Routine& routine : scheme.to_anchors) point_.run(routine);
    point_.draw_states(scheme.states_together, random_);
  }

  void warm_up(size_t iterations) override {
    for (size_t i = 1; i <= iterations; ++i) {
      sweep(std::pow(static_cast<double>(i), -0.6));
      after_iteration();
    }
  }

  void draw(std::span<double> values) override {
    sweep(0);
    point_.get(values_);
    recorder_.record(posterior_.position(values_), values);
  }

  mcmc::Tally tally() const override { return {}; }

 private:
  void sweep(double gain) {
    const auto make_all = [&](auto& moves) {
      for (auto& move : moves) {
        stop_.throw_if_stopped();
        move.make(point_, gain, random_);
      }
    };
    for (const Routine& routine : scheme_.to_anchors) point_.run(routine);
    point_.draw_states(states_, random_);
    make_all(effects_);
    make_all(given_anchors_);
    for (const Routine& routine : scheme_.to_noises) point_.run(routine);
    make_all(given_noises_);
  }

  const Scheme& scheme_;
  const Scheme::StateUpdate& states_;
  Posterior& posterior_;
  mcmc::Recorder& recorder_;
  Random random_;
  StopToken stop_;
  Eigen::VectorXd values_;
  Point point_;
  std::vector<EffectMove> effects_;
  std::vector<ParameterMove> given_anchors_;
  std::vector<ParameterMove> given_noises_;
};

multilevel::Sample sample(const multilevel::Model& model, const multilevel::Panel& panel,
                          const Options& options, double started, FitContext& context) {
  const multilevel::Plan plan(model, panel, options.simd);
  Posterior posterior(plan);
  const mcmc::Approximation approximation = approximate(posterior, context.stop);
  const Scheme scheme(model, panel, plan.width);
  const multilevel::MakeChain make_chain = [&](Posterior& own, mcmc::Recorder& recorder,
                                               const Random& random) {
    return std::make_unique<Chain>(scheme, options, approximation, own, recorder, random, context.stop);
  };
  return run_chains(posterior, make_chain, options.sampling, started, context);
}

}  // namespace

multilevel::Method method(const Settings& settings, Default defaults) {
  settings.also_allowing(mcmc::SamplingOptions::keys()).allow({"states", "interweave"});
  const Options options(settings, defaults == Default::kPlain);
  return {[=](const multilevel::Model& model, const multilevel::Panel& panel, double started,
              FitContext& context) { return sample(model, panel, options, started, context); },
          options.sampling.level, true, options.states_singly};
}

}  // namespace ildsim::gibbs
