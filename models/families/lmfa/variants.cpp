#include "models/families/lmfa/variants.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "models/families/lmfa/em.hpp"

namespace ildsim::lmfa {
namespace {

Parameters without_effects(Parameters parameters) {
  parameters.chain.initial.slopes.clear();
  parameters.chain.transition.slopes.clear();
  return parameters;
}

VectorXd draw_residuals(const State& state, Random& random) {
  return state.unique.cwiseSqrt().cwiseProduct(normal_matrix(state.items(), 1, random));
}

void redraw_factors(State& state, Random& random) {
  state.unique = state.variances();
  state.loading =
      0.3 * state.unique.cwiseSqrt().asDiagonal() * normal_matrix(state.items(), state.factors(), random);
}

// A factor often belongs to one or two items, and each such choice is a maximum. It goes to an item
// drawn in proportion to the variance that is left to explain.
void move_factor(State& state, Random& random) {
  state = with_factors(state, state.factors(), random);  // on its principal axes
  auto factor = state.loading.col(random.integer(0, state.factors() - 1));
  state.unique += factor.cwiseAbs2();
  factor = 0.2 * draw_residuals(state, random);
  Index item = 0;
  double left = random.uniform() * state.unique.sum();
  while (item + 1 < state.items() && (left -= state.unique[item]) > 0) ++item;
  factor[item] = std::sqrt(0.9 * state.unique[item]);
  state.unique[item] *= 0.1;
}

// `state` gives up its own occasions, and takes half of those of `other`.
void split(State& other, State& state, Random& random) {
  state = with_factors(other, state.factors(), random);
  VectorXd shift = draw_residuals(state, random);
  shift += state.loading * normal_matrix(state.factors(), 1, random);
  state.intercept += shift / 2;
  other.intercept -= shift / 2;
}

// Moves each unique variance towards the item's whole variance, which is 1. That lifts items off their floor.
void blur(std::vector<State>& states, Random& random) {
  const double share = random.uniform(0.2, 0.7);
  for (State& state : states) {
    state.unique = (1 - share) * state.unique.array() + share;
    state.intercept += draw_residuals(state, random) / 2;
  }
}

}  // namespace

std::vector<Parameters> trades(const Parameters& parameters, Random random) {
  std::vector<Parameters> result;
  const auto& states = parameters.states;
  for (size_t k = 0; k < states.size(); ++k) {
    for (size_t l = 0; l < k; ++l) {
      if (states[k].factors() == states[l].factors()) continue;
      std::vector<Index> order(states.size());
      std::iota(order.begin(), order.end(), 0);
      std::swap(order[k], order[l]);
      Parameters traded = parameters.reordered(order);
      for (const size_t i : {k, l})
        traded.states[i] = with_factors(traded.states[i], states[i].factors(), random);
      result.push_back(without_effects(std::move(traded)));
    }
  }
  return result;
}

std::vector<Parameters> enlargements(std::span<const Parameters> earlier, const Shape& shape, Random random) {
  std::vector<Parameters> result;
  for (const Parameters& smaller : earlier) {
    for (size_t k = 0; k < smaller.states.size(); ++k) {
      Shape larger = shape_of(smaller);
      ++larger[k];
      if (!std::ranges::is_permutation(larger, shape)) continue;
      Parameters start = smaller;
      start.states[k] = with_factors(start.states[k], start.states[k].factors() + 1, random);
      std::vector<Index> order;
      for (const size_t factors : shape) {
        const auto match = std::ranges::find(larger, factors);
        order.push_back(match - larger.begin());
        *match = 0;
      }
      result.push_back(without_effects(start.reordered(order)));
    }
  }
  return result;
}

std::vector<Parameters> rebuilds(const Problem& problem, const Parameters& parameters, Random random) {
  const size_t count = parameters.states.size();
  const Parameters kept = without_effects(parameters);
  const Parameters unchained{kept.states, sticky_chain(kept.chain.states(), kept.chain.clock, problem.units)};
  std::vector<Parameters> result;
  for (size_t k = 0; k < count; ++k) {
    redraw_factors(result.emplace_back(kept).states[k], random);
    move_factor(result.emplace_back(kept).states[k], random);
    if (count == 1) continue;
    const size_t other = (k + static_cast<size_t>(random.integer(1, kept.chain.states() - 1))) % count;
    std::vector<State>& states = result.emplace_back(unchained).states;
    split(states[other], states[k], random);
  }
  blur(result.emplace_back(unchained).states, random);
  for (Parameters& start : result) confine(problem, start);
  return result;
}

}  // namespace ildsim::lmfa
