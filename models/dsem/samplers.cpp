#include "models/dsem/samplers.hpp"

#include "models/dsem/tables.hpp"
#include "models/gibbs/sampler.hpp"

namespace ildsim::dsem {
namespace {

// It is given the thread's CPU time at the start of the fit.
using Sampler = std::function<multilevel::Sample(const Problem&, double started, FitContext&)>;

class Bayesian final : public Estimator {
 public:
  Bayesian(const Settings& method, double level, Sampler sampler)
      : specification_(method), level_(level), sampler_(std::move(sampler)) {}

  Variables variables() const override { return specification_.equations.variables; }

  std::vector<std::string> tables() const override {
    std::vector<std::string> names = {"draws", "persons", "states"};
    if (!specification_.equations.levels[multilevel::kTimes].lines.empty()) names.emplace_back("times");
    return names;
  }

  Fit fit(const Dataset& data, FitContext& context) const override {
    const double started = thread_cpu_seconds();
    const Problem problem(specification_, data);
    multilevel::Sample sample = sampler_(problem, started, context);
    sample.fit.priors = problem.priors;
    sample.fit.warnings.insert(sample.fit.warnings.end(), problem.warnings.begin(), problem.warnings.end());
    sample.fit.tables = make_tables(problem, data, sample.snapshots, level_, context);
    return std::move(sample.fit);
  }

 private:
  Specification specification_;
  double level_;
  Sampler sampler_;
};

std::unique_ptr<Estimator> make_nuts_with(const Settings& method, multilevel::States states) {
  method.also_allowing(Specification::keys()).allow(mcmc::NutsSettings::keys());
  const mcmc::NutsSettings settings(method);
  return std::make_unique<Bayesian>(
      method, settings.sampling.level,
      [=, simd = chosen_simd()](const Problem& problem, double started, FitContext& context) {
        return sample_by_nuts(problem.compiled.model, problem.panel, states, settings, simd, started,
                              context);
      });
}

}  // namespace

std::unique_ptr<Estimator> make_nuts(const Settings& method) {
  return make_nuts_with(method, multilevel::States::kIntegrated);
}

std::unique_ptr<Estimator> make_nuts_joint(const Settings& method) {
  return make_nuts_with(method, multilevel::States::kSampled);
}

std::unique_ptr<Estimator> make_gibbs(const Settings& method) {
  method.also_allowing(Specification::keys()).allow(gibbs::Options::keys());
  const gibbs::Options options(method);
  return std::make_unique<Bayesian>(
      method, options.sampling.level, [=](const Problem& problem, double started, FitContext& context) {
        return gibbs::sample(problem.compiled.model, problem.panel, options, started, context);
      });
}

}  // namespace ildsim::dsem
