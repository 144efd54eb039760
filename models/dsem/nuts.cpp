#include "models/dsem/nuts.hpp"

#include "models/dsem/tables.hpp"

namespace ildsim::dsem {
namespace {

class NutsEstimator final : public Estimator {
 public:
  explicit NutsEstimator(const Settings& method) : specification_(method), settings_(method) {}

  Variables variables() const override { return specification_.equations.variables; }

  std::vector<std::string> tables() const override {
    std::vector<std::string> names = {"draws", "persons", "states"};
    if (!specification_.equations.levels[multilevel::kTimes].lines.empty()) names.emplace_back("times");
    return names;
  }

  Fit fit(const Dataset& data, FitContext& context) const override {
    const double started = thread_cpu_seconds();
    const Problem problem(specification_, data);
    multilevel::Sample sample =
        multilevel::sample(problem.compiled.model, problem.panel, settings_, started, context);
    sample.fit.priors = problem.priors;
    sample.fit.warnings.insert(sample.fit.warnings.end(), problem.warnings.begin(), problem.warnings.end());
    sample.fit.tables = make_tables(problem, data, sample.snapshots, settings_.sampling.level, context);
    return std::move(sample.fit);
  }

 private:
  Specification specification_;
  multilevel::NutsSettings settings_;
};

}  // namespace

std::unique_ptr<Estimator> make_nuts(const Settings& method) {
  method.also_allowing(Specification::keys()).allow(multilevel::NutsSettings::keys());
  return std::make_unique<NutsEstimator>(method);
}

}  // namespace ildsim::dsem
