#include "models/lmfa/diagnosis.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

namespace ildsim::lmfa {
namespace {

using Names = std::vector<std::string>;

bool at_bound(double value, double bound) { return value <= 1.0001 * bound; }

// Adds the names of the parameters that it warns of to `explained`.
void diagnose_state(const Solution& solution, size_t k, size_t number, Names& explained, Fit& fit) {
  const State& state = solution.parameters.states[k];
  Names items;
  for (Index j = 0; j < state.items(); ++j) {
    if (!at_bound(state.unique[j], solution.options.variance_bound)) continue;
    items.push_back(solution.options.structure.items[static_cast<size_t>(j)]);
    explained.push_back(fmt::format("unique[{},{}]", number, items.back()));
  }
  if (!items.empty()) {
    fit.warnings.push_back(fmt::format(
        "in state {} the unique variance of {} is at its bound, {} of the item's variance; such an item is "
        "constant there or follows the factors exactly, and the likelihood may depend on \"variance_bound\"",
        number, fmt::join(items, ", "), solution.options.variance_bound));
  }
  if (solution.occasions[k] < static_cast<double>(state.items() + state.factors())) {
    fit.warnings.push_back(fmt::format(
        "state {} holds too few occasions to estimate its factor model; try fewer states", number));
  }
}

void diagnose_chain(const Solution& solution, const View& view, Names& explained, Fit& fit) {
  const Chain& chain = solution.parameters.chain;
  Names zeros;
  for (const size_t k : view.in_order()) {
    if (at_bound(chain.initial.weights(0, static_cast<Index>(k)), solution.problem.initial_range().lowest()))
      zeros.push_back(fmt::format("initial[{}]", view.labels[k] + 1));
  }
  for (const size_t from : view.in_order()) {
    for (const size_t to : view.in_order()) {
      const double weight = chain.transition.weights(static_cast<Index>(from), static_cast<Index>(to));
      if ((from != to || !chain.continuous()) &&
          at_bound(weight, solution.problem.transition_range().lowest()))
        zeros.push_back(fmt::format("{}[{},{}]", chain.continuous() ? "q" : "p", view.labels[from] + 1,
                                    view.labels[to] + 1));
    }
  }
  // Held at the bound, they count as known. What is left of their SEs comes from the rest of their row.
  for (Estimate& estimate : fit.estimates) {
    if (std::ranges::count(zeros, estimate.name) > 0)
      estimate.se = estimate.lower = estimate.upper = kMissing;
  }
  if (!zeros.empty())
    fit.warnings.push_back(
        fmt::format("estimated as 0, on the boundary, and so without an SE: {}", fmt::join(zeros, ", ")));
  explained.insert(explained.end(), zeros.begin(), zeros.end());
}

void name_undetermined(const Names& explained, Fit& fit) {
  constexpr size_t kMostNamed = 12;
  Names names;
  for (const Estimate& estimate : fit.estimates) {
    const bool certain = std::abs(estimate.value - 1) < 1e-7 || estimate.value == 0;
    if (std::isnan(estimate.se) && !certain && std::ranges::count(explained, estimate.name) == 0)
      names.push_back(estimate.name);
  }
  if (names.empty()) return;
  const bool more = names.size() > kMostNamed;
  names.resize(std::min(names.size(), kMostNamed));
  fit.warnings.push_back(fmt::format("the data do not determine these, so they have no SE: {}{}",
                                     fmt::join(names, ", "), more ? " and others" : ""));
}

}  // namespace

void diagnose(const Solution& solution, const View& view, Fit& fit) {
  const Termination termination = solution.maximum.minimum.termination;
  fit.status = termination == Termination::kConverged ? Status::kConverged : Status::kNotConverged;
  fit.warnings.clear();
  if (termination == Termination::kIterationLimit)
    fit.warnings.emplace_back(R"(not converged: the optimiser reached "max_iterations")");
  if (termination == Termination::kNoProgress)
    fit.warnings.emplace_back("not converged: no step raises the likelihood, but the gradient test fails");
  fit.warnings.insert(fit.warnings.end(), solution.warnings.begin(), solution.warnings.end());

  Names explained;
  for (const size_t k : view.in_order()) diagnose_state(solution, k, view.labels[k] + 1, explained, fit);
  diagnose_chain(solution, view, explained, fit);
  name_undetermined(explained, fit);
  if (std::ranges::any_of(solution.problem.series, &Series::carried))
    fit.warnings.emplace_back(
        "some rows lack a covariate, and took it from a neighbouring row of the same person");
  if (std::ranges::any_of(solution.problem.series, &Series::merged))
    fit.warnings.emplace_back(
        R"(some rows fall on one step of the grid, and so must share a state; use a finer "grid", or "ct")");
}

}  // namespace ildsim::lmfa
