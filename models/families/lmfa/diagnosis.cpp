// A fit's status, and what its user should know: bounds, thin states, and what the data leave open.
#include "models/families/lmfa/solution.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>

#include "engine/core/lists.hpp"
#include "models/families/lmfa/problem.hpp"

namespace ildsim::lmfa {
namespace {

using Names = std::vector<std::string>;

// The items whose unique variance is at a bound: that of their step, or else "variance_bound".
Names held_items(const Solution& solution, const State& state, bool by_step) {
  const Problem& problem = solution.problem;
  Names items;
  for (Index j = 0; j < state.items(); ++j) {
    if (problem.step_sets_floor(j) == by_step && at_bound(state.unique[j], problem.least_unique[j]))
      items.push_back(problem.structure.items[static_cast<size_t>(j)]);
  }
  return items;
}

// Adds the names of the parameters that it warns of to `explained`.
void diagnose_state(const Solution& solution, size_t k, size_t number, Names& explained, Fit& fit) {
  const State& state = solution.parameters.states[k];
  const auto warn_of = [&](const Names& items, const std::string& bound) {
    if (items.empty()) return;
    for (const std::string& item : items) explained.push_back(fmt::format("unique[{},{}]", number, item));
    fit.warnings.push_back(fmt::format("in state {} the unique variance of {} is at its bound, {}", number,
                                       fmt::join(items, ", "), bound));
  };
  warn_of(
      held_items(solution, state, true),
      "the variance of rounding to the item's steps, and so has no SE; such an item hardly varies there, as "
      "at the floor of a rating scale, or follows the factors closely");
  warn_of(
      held_items(solution, state, false),
      fmt::format("{} of the item's variance; such an item is constant there or follows the factors exactly, "
                  R"(and the likelihood may depend on "variance_bound")",
                  solution.options.variance_bound));
  if (solution.occasions[k] < static_cast<double>(state.items() + state.factors())) {
    fit.warnings.push_back(fmt::format(
        "state {} holds too few occasions to estimate its factor model; {}", number,
        solution.occasions.size() > 1 ? "try fewer states" : "it needs more data, or fewer items"));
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
    if (contains(zeros, estimate.name)) estimate.se = estimate.lower = estimate.upper = kMissing;
  }
  if (!zeros.empty())
    fit.warnings.push_back(
        fmt::format("estimated as 0, on the boundary, and so without an SE: {}", fmt::join(zeros, ", ")));
  append(explained, zeros);
}

void name_undetermined(const Names& explained, Fit& fit) {
  constexpr size_t kMostNamed = 12;
  Names names;
  for (const Estimate& estimate : fit.estimates) {
    const bool certain = std::abs(estimate.value - 1) < 1e-7 || estimate.value == 0;
    if (std::isnan(estimate.se) && !certain && !contains(explained, estimate.name))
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
  append(fit.warnings, solution.warnings);

  Names explained;
  for (const size_t k : view.in_order()) diagnose_state(solution, k, view.labels[k] + 1, explained, fit);
  diagnose_chain(solution, view, explained, fit);
  name_undetermined(explained, fit);
  if (const auto k = fleeting_floor_state(solution.problem, solution.parameters)) {
    fit.warnings.push_back(fmt::format(
        "state {} holds items on their floor and does not last from one occasion to the next, so it may only "
        "reflect the skew of the ratings; try one state fewer",
        view.labels[*k] + 1));
  }
}

}  // namespace ildsim::lmfa
