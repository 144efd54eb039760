// The estimators, which all sample one posterior: Sørensen's NUTS-Kalman, NUTS-Joint and
// Metropolis-within-Gibbs.
#include "models/families/dsem/family.hpp"

#include "engine/core/lists.hpp"
#include "models/families/dsem/tables.hpp"
#include "models/inference/gibbs/sampler.hpp"

namespace ildsim::dsem {
namespace {

class Bayesian final : public Estimator {
 public:
  Bayesian(const Settings& method, multilevel::Method sampler)
      : specification_(method), sampler_(std::move(sampler)) {}

  Variables variables() const override { return specification_.equations.variables; }

  std::vector<std::string> tables() const override {
    std::vector<std::string> names = {"draws", "persons", "states"};
    if (!specification_.equations.levels[multilevel::kTimes].lines.empty()) names.emplace_back("times");
    return names;
  }

  bool saves_state() const override { return true; }

  Fit fit(const Dataset& data, FitContext& context) const override {
    const double started = thread_cpu_seconds();
    std::vector<std::string> warnings;
    const Problem problem(specification_, specification_.constant_persons.apply(data, context, warnings));
    for (const std::string& warning : problem.warnings) warnings.push_back(context.early_warning(warning));
    multilevel::Sample sample = sampler_.sample(problem.compiled.model, problem.panel, started, context);
    sample.fit.priors = problem.priors;
    append(sample.fit.warnings, warnings);
    sample.fit.tables = make_tables(problem, data, sample.snapshots, sampler_.credible_level, context);
    return std::move(sample.fit);
  }

  Revision revision() const override { return specification_.revision(); }

 private:
  Specification specification_;
  multilevel::Method sampler_;
};

std::unique_ptr<Estimator> make_nuts_with(const Settings& method, multilevel::States states) {
  return std::make_unique<Bayesian>(method, nuts_method(method.also_allowing(Specification::keys()), states));
}

}  // namespace

std::unique_ptr<Estimator> make_nuts(const Settings& method) {
  return make_nuts_with(method, multilevel::States::kIntegrated);
}

std::unique_ptr<Estimator> make_nuts_joint(const Settings& method) {
  return make_nuts_with(method, multilevel::States::kSampled);
}

std::unique_ptr<Estimator> make_gibbs(const Settings& method) {
  return std::make_unique<Bayesian>(
      method, gibbs::method(method.also_allowing(Specification::keys()), gibbs::Default::kBest));
}

}  // namespace ildsim::dsem
