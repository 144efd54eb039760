#include "models/families/lmfa/scoring.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "engine/core/lists.hpp"
#include "models/families/lmfa/decode.hpp"
#include "models/families/lmfa/quantities.hpp"
#include "models/families/lmfa/solution.hpp"
#include "models/numerics/assignment.hpp"

namespace ildsim::lmfa {
namespace {

constexpr double kHigherBy = 0.001;  // the paper's margin for a local maximum

// Answered occasions by fitted and true state. The tables are square, with zeros where either has no state.
struct Confusion {
  MatrixXd modal;
  MatrixXd path;
};

Confusion confusion(const Solution& solution, const Dataset& data, const Paths& paths, Index size) {
  const Problem& problem = solution.problem;
  const std::vector<Decoding> decodings =
      decode(problem.panel, problem.series, solution.parameters, problem.simd);
  Confusion counts{MatrixXd::Zero(size, size), MatrixXd::Zero(size, size)};
  for (size_t i = 0; i < decodings.size(); ++i) {
    const Series& series = problem.series[i];
    for (size_t t = 0; t < series.rows.size(); ++t) {
      if (!data.persons[series.person].answered(series.rows[t])) continue;
      const Index real = paths[series.person][series.rows[t]];
      ++counts.modal(decodings[i].modal_state(t), real);
      ++counts.path(decodings[i].path[t], real);
    }
  }
  return counts;
}

double mean_gap(const Dataset& data) {
  double span = 0;
  double gaps = 0;
  for (const Person& person : data.persons) {
    span += person.times.back() - person.times.front();
    gaps += static_cast<double>(person.occasions() - 1);
  }
  return gaps > 0 ? span / gaps : 1;
}

// How long a step of `dt` lasts on average, where rows without answers need not be steps.
double mean_step(const Dataset& data, const Problem& problem) {
  double span = 0;
  double steps = 0;
  for (const Series& series : problem.series) {
    const std::vector<double>& times = data.persons[series.person].times;
    span += times[series.rows.back()] - times[series.rows.front()];
    for (const double gap : series.gaps) steps += gap;
  }
  return steps > 0 ? span / steps : 1;
}

// The slopes of the method's covariates. One that the truth does not use here has none.
std::vector<MatrixXd> slopes_for(const LogLinear& real, const std::vector<std::string>& known,
                                 const std::vector<std::string>& wanted) {
  std::vector<MatrixXd> slopes;
  for (const size_t c : positions(wanted, known))
    slopes.push_back(c < known.size() ? real.slopes[c]
                                      : MatrixXd::Zero(real.weights.rows(), real.weights.cols()));
  return slopes;
}

// A model with standardised covariates.
LogLinear rescaled(LogLinear model, const std::vector<Scale>& scales) {
  VectorXd centres(scales.size());
  for (size_t c = 0; c < scales.size(); ++c) centres[static_cast<Index>(c)] = scales[c].centre;
  model.weights = model.rates(centres);
  for (size_t c = 0; c < model.slopes.size(); ++c) model.slopes[c] *= scales[c].spread;
  return model;
}

class Comparison {
 public:
  Comparison(const Truth& truth, const Solution& solution, const Dataset& data, const MatrixXd& counts)
      : truth_(truth),
        solution_(solution),
        view_(View::plain(solution.parameters.states.size())),
        common_gap_(mean_gap(data)),
        mean_gap_(common_gap_) {
    const Timing& timing = solution.options.timing;
    if (timing.clock == Clock::kRows && timing.ignore_empty_rows)
      mean_gap_ = mean_step(data, solution.problem);
    const std::vector<Index> partners = best_assignment(counts);
    const std::vector<size_t> items = positions(solution.options.structure.items, truth.structure.items);
    for (size_t k = 0; k < view_.labels.size(); ++k) {
      view_.labels[k] = static_cast<size_t>(partners[k]);
      if (view_.labels[k] >= truth.parameters.states.size()) continue;
      const State& real = truth.parameters.states[view_.labels[k]];
      view_.truths[k] =
          State{real.intercept(items), real.loading(items, Eigen::indexing::all), real.unique(items)};
    }
    if (view_.labels.size() == truth.parameters.states.size()) real_ = truth.parameters.reordered(partners);
  }

  const View& view() const { return view_; }

  // Of the rotated loadings and the transition probabilities.
  void fill_truths(Fit& fit) const {
    Quantities truths;
    for (size_t k = 0; k < view_.truths.size(); ++k) {
      const std::optional<State>& state = view_.truths[k];
      if (!state) continue;
      add_state(*state, view_.labels[k], Orientation(*state, state, solution_.options.rotation),
                solution_.options.structure.items, truths);
    }
    if (const RotationOptions& rotation = solution_.options.rotation;
        rotation.method == RotationOptions::Method::kAgreement) {
      const std::vector<State> real = comparable_truths(solution_.parameters.states, view_.truths);
      const std::vector<MatrixXd> transforms =
          real.empty() ? std::vector<MatrixXd>() : transforms_of(real, rotation);
      for (size_t k = 0; k < real.size(); ++k)
        add_rotated(real[k], view_.labels[k], transforms[k], true, solution_.options.structure.items, truths);
    }
    if (const std::optional<Chain> chain = true_chain()) chain_report(solution_, view_).add(*chain, truths);
    std::map<std::string_view, double> by_name;
    for (size_t i = 0; i < truths.names.size(); ++i) by_name[truths.names[i]] = truths.values[i];
    for (Estimate& estimate : fit.estimates) {
      const auto found = by_name.find(estimate.name);
      if (found != by_name.end() && depends_on_method(estimate.name)) estimate.truth = found->second;
    }
  }

  void measure_states(Fit& fit) const {
    double congruence = 0;
    double factors = 0;
    double intercepts = 0;
    double uniques = 0;
    double matched = 0;
    for (size_t k = 0; k < view_.truths.size(); ++k) {
      const std::optional<State>& real = view_.truths[k];
      if (!real) continue;
      const State state = solution_.problem.to_data_units(solution_.parameters.states[k]);
      const Index size = std::max(state.factors(), real->factors());
      const MatrixXd loading = with_columns(state.loading, size);
      const MatrixXd target = with_columns(real->loading, size);
      congruence +=
          tucker_congruences(loading * Rotation::procrustes(loading, target).transform_near(loading), target)
              .trace();
      factors += static_cast<double>(real->factors());
      intercepts += (state.intercept - real->intercept).cwiseAbs().mean();
      uniques += (state.unique - real->unique).cwiseAbs().mean();
      ++matched;
    }
    append(fit.metrics, {{"gosl", congruence / factors},
                         {"mad_intercept", intercepts / matched},
                         {"mad_unique", uniques / matched}});
  }

  // With every covariate at 0.
  void measure_chain(Fit& fit) const {
    if (!real_) return;
    const Chain& real = real_->chain;
    const Chain& chain = solution_.parameters.chain;
    const ChainReport report = chain_report(solution_, view_);
    double span = real.continuous() && chain.clock != Clock::kRows ? truth_.interval : mean_gap_;
    if (chain.clock == Clock::kGrid) span = std::max(std::round(span / report.time), 1.0) * report.time;
    const MatrixXd fitted = report.over(chain, chain.clock == Clock::kRows ? 1 : span, {});
    const Chain without_slopes{real.clock, {}, {real.transition.weights, {}}};
    const MatrixXd wanted = without_slopes.transition_matrix(real.continuous() ? span : 1, {});
    append(fit.metrics, {{"mad_transition", (fitted - wanted).cwiseAbs().mean()},
                         {"mad_initial", (report.start(chain) - real.initial.weights).cwiseAbs().mean()}});
    if (!real.continuous()) return;
    const MatrixXd over_gap = without_slopes.transition_matrix(common_gap_, {});
    fit.metrics.push_back(
        {"mad_transition_gap", (over_common_gap(chain, report) - over_gap).cwiseAbs().mean()});
  }

  // Only if the method has the true numbers of states and factors. The estimates stay what they were.
  void refit_from_truth(Fit& fit) const {
    Shape shape = shape_of(solution_.parameters);
    Shape real_shape = shape_of(truth_.parameters);
    std::ranges::sort(shape);
    std::ranges::sort(real_shape);
    if (shape != real_shape) return;
    Parameters start{{}, true_chain().value_or(solution_.parameters.chain)};
    for (const std::optional<State>& real : view_.truths) {
      if (real) start.states.push_back(solution_.problem.to_internal_units(*real));
    }
    const Ascent rival =
        ascend_from(solution_.problem, std::move(start), solution_.options.search, solution_.stop);
    fit.metrics.push_back(
        {"local_maximum", rival.loglik > solution_.maximum.loglik() + kHigherBy ? 1.0 : 0.0});
  }

 private:
  // A gap of 2.3 steps spans two of them in 70% of the places where it could begin, and three in the rest.
  MatrixXd over_common_gap(const Chain& chain, const ChainReport& report) const {
    if (chain.continuous()) return report.over(chain, common_gap_, {});
    const double steps = common_gap_ / (chain.clock == Clock::kRows ? mean_gap_ : report.time);
    const double whole = std::floor(steps), rest = steps - whole;
    return (1 - rest) * report.over(chain, whole * report.time, {}) +
           rest * report.over(chain, (whole + 1) * report.time, {});
  }

  static bool depends_on_method(std::string_view name) {
    return std::ranges::any_of(std::array{"rotated[", "standardized[", "factor_cor[", "p[", "transition[",
                                          "initial_effect[", "q_effect["},
                               [&](const char* start) { return name.starts_with(start); });
  }

  // The true chain on the method's clock, in its units and its order of states, where there is such a thing.
  // A step of `dt` is taken to last the mean gap.
  std::optional<Chain> true_chain() const {
    if (!real_) return std::nullopt;
    const Chain& real = real_->chain;
    const Options& options = solution_.options;
    const Units& units = solution_.problem.units;
    Chain chain{options.timing.clock,
                {real.initial.weights, slopes_for(real.initial, truth_.structure.initial_covariates,
                                                  options.structure.initial_covariates)},
                {real.transition.weights, slopes_for(real.transition, truth_.structure.transition_covariates,
                                                     options.structure.transition_covariates)}};
    if (chain.clock != real.clock) {
      const auto has_effect = [](const MatrixXd& slopes) { return !slopes.isZero(0); };
      if (!real.continuous() || std::ranges::any_of(real.transition.slopes, has_effect)) return std::nullopt;
      chain.transition.weights =
          real.transition_matrix(chain.clock == Clock::kRows ? mean_gap_ : options.timing.grid,
                                 VectorXd::Zero(static_cast<Index>(real.transition.slopes.size())));
    }
    chain.transition.weights *= units.time;
    return Chain{chain.clock, rescaled(chain.initial, units.initial),
                 rescaled(chain.transition, units.transition)};
  }

  const Truth& truth_;
  const Solution& solution_;
  View view_;
  double common_gap_;               // the mean time from row to row, whatever the method
  double mean_gap_;                 // the same, or for `dt` the mean length of its steps
  std::optional<Parameters> real_;  // in the fit's order, if the numbers of states agree
};

}  // namespace

std::vector<NamedValue> named_truth(const Truth& truth) {
  const Parameters& parameters = truth.parameters;
  const Structure& structure = truth.structure;
  const View view = View::plain(parameters.states.size());
  Quantities quantities;
  ChainReport{structure, view, std::vector<Scale>(structure.initial_covariates.size()),
              std::vector<Scale>(structure.transition_covariates.size())}
      .add(parameters.chain, quantities);
  for (const size_t k : view.labels) add_measurement(parameters.states[k], k, structure.items, quantities);
  std::vector<NamedValue> named;
  for (size_t i = 0; i < quantities.names.size(); ++i)
    named.push_back({quantities.names[i], quantities.values[i]});
  return named;
}

void score(const Truth& truth, const Dataset& data, const Paths& paths, Fit& fit) {
  const auto* detail = std::any_cast<std::shared_ptr<const Solution>>(&fit.detail);
  if (detail == nullptr) return;
  const Solution& solution = **detail;
  const Confusion counts = confusion(
      solution, data, paths, std::max(truth.parameters.chain.states(), solution.parameters.chain.states()));
  const Comparison comparison(truth, solution, data, counts.modal);
  report(solution, comparison.view(), fit);
  comparison.fill_truths(fit);
  append(fit.metrics,
         {{"ari", adjusted_rand_index(counts.modal)}, {"ari_path", adjusted_rand_index(counts.path)}});
  comparison.measure_states(fit);
  comparison.measure_chain(fit);
  comparison.refit_from_truth(fit);
}

double adjusted_rand_index(const MatrixXd& counts) {
  const auto pairs = [](const MatrixXd& n) { return (n.array() * (n.array() - 1)).sum() / 2; };
  const double rows = pairs(counts.rowwise().sum());
  const double columns = pairs(counts.colwise().sum());
  const double expected = rows * columns / (counts.sum() * (counts.sum() - 1) / 2);
  const double room = (rows + columns) / 2 - expected;
  return room > 0 ? (pairs(counts) - expected) / room : 1;
}

}  // namespace ildsim::lmfa
