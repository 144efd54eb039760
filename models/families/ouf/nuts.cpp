// The estimator `nuts`: the Bayesian comparator of the paper's supplement, C.2, on the likelihood of `ml`.
#include "models/families/ouf/family.hpp"

#include <deque>

#include "models/families/ouf/posterior.hpp"
#include "models/families/ouf/predictive.hpp"
#include "models/families/ouf/start.hpp"
#include "models/numerics/linear_algebra.hpp"
#include "models/numerics/minimize.hpp"

namespace ildsim::ouf {
namespace {

// The normal distribution at the mode. No direction gets an SD above 1, which is large on these scales.
mcmc::Approximation approximate(Posterior& posterior, const VectorXd& start, double persons, StopToken stop) {
  const Objective objective = [&](const VectorXd& x, VectorXd& gradient) {
    stop.throw_if_stopped();
    const double value = posterior.log_density(x, gradient);
    gradient = -gradient;
    return -value;
  };
  const auto all = [&](double value) { return VectorXd::Constant(start.size(), value); };
  MinimizeOptions options;
  options.tolerance = 0.1;
  options.max_iterations = 300;
  const Minimum mode = minimize(objective, {all(-HUGE_VAL), all(HUGE_VAL)},
                                begin_descent(objective, start, all(persons)), options);
  const VectorXd sds = mode.curvature.values.cwiseAbs().cwiseMax(1).cwiseInverse().cwiseSqrt();
  return {mode.point.x, {mode.curvature.axes * sds.asDiagonal(), {}}};
}

class Bayesian final : public Estimator {
 public:
  explicit Bayesian(const Settings& method)
      : structure_(read_structure(method.at("factors"))),
        with_means_(method.one_of_or("means", {"estimated", "zero"}) == "estimated"),
        priors_(method, structure_, with_means_),
        settings_(method),
        reported_(quantities(structure_, with_means_)) {}

  Variables variables() const override { return {structure_.items, {}}; }
  std::vector<std::string> tables() const override { return checks::with_tables({"draws"}); }

  bool saves_state() const override { return true; }

  Fit fit(const Dataset& data, FitContext& context) const override {
    const double started = thread_cpu_seconds();
    const Units units = measure_units(data, with_means_);
    const Dataset internal = to_internal_units(data, units);
    const Panel panel = pack(internal, structure_, lane_count(simd_));
    std::vector<NamedText> listed;
    const std::vector<Sampled> sampled = priors_.for_data(units, listed);
    std::deque<Posterior> posteriors;
    while (posteriors.size() < settings_.chain_options.chains)
      posteriors.emplace_back(panel, units, sampled, reported_, simd_);

    Coordinates coordinates(structure_, units, with_means_);
    Parameters start = coordinates.parameters_at(moment_start(internal, structure_, units, coordinates));
    rescale_factors(start, structure_, first_loading_signs(start, structure_));
    const mcmc::Approximation approximation =
        approximate(posteriors.front(), posteriors.front().position_near(start), units.persons, context.stop);

    std::vector<std::unique_ptr<mcmc::Sampler>> chains;
    for (Posterior& own : posteriors) {
      chains.push_back(std::make_unique<mcmc::NutsSampler>(
          own, own, approximation, settings_, context.random.stream(chains.size()), context.stop));
    }
    mcmc::Quantities names{{}, reported_.size() - structure_.factors.size()};  // all but the half-lives
    for (const Quantity& quantity : reported_) names.names.push_back(name_of(quantity, structure_));
    mcmc::ChainOptions options = settings_.chain_options;
    options.store_draws = options.store_draws || checks::are_wanted(context);
    Fit fit = mcmc::sample(chains, names, options, started, context);
    double gradients = 0;
    for (const Posterior& own : posteriors) gradients += own.gradients();
    mcmc::set_gradients(fit, gradients);
    fit.priors = std::move(listed);
    if (checks::are_wanted(context))
      checks::add_checks(
          data, fitted_model(data, structure_, thinned(fit.draws, reported_, structure_), simd_, context),
          context, fit);
    return fit;
  }

 private:
  Structure structure_;
  bool with_means_;
  Priors priors_;
  mcmc::NutsSettings settings_;
  std::vector<Quantity> reported_;
  Simd simd_ = chosen_simd();
};

}  // namespace

std::unique_ptr<Estimator> make_nuts(const Settings& method) {
  method.also_allowing({"factors", "means", "priors"}).allow(mcmc::NutsSettings::keys());
  return std::make_unique<Bayesian>(method);
}

}  // namespace ildsim::ouf
