// States whose unique variances rest on their lower bounds.
#include "models/families/lmfa/problem.hpp"

#include <cmath>

namespace ildsim::lmfa {
namespace {

// Of the difference that being in a state makes to the probability of being in it next, which for two states
// is their autocorrelation. With 200 occasions in the state, its SE is about 0.04.
constexpr double kLeastMemory = 0.2;

Index items_on_step(const Problem& problem, const State& state) {
  Index count = 0;
  for (Index j = 0; j < state.items(); ++j) {
    if (problem.step_sets_floor(j) && at_bound(state.unique[j], problem.least_unique[j])) ++count;
  }
  return count;
}

}  // namespace

std::optional<size_t> fleeting_floor_state(const Problem& problem, const Parameters& parameters) {
  const std::vector<State>& states = parameters.states;
  const MatrixXd next =
      parameters.chain.transition_matrix(std::round(problem.units.typical_gap),
                                         VectorXd::Zero(static_cast<Index>(problem.units.transition.size())));
  const auto held = [&](Index k) { return items_on_step(problem, states[static_cast<size_t>(k)]); };
  for (Index k = 0; k < next.rows(); ++k) {
    for (Index l = 0; l < next.rows(); ++l) {
      if (held(k) > held(l) && next(k, k) - next(l, k) < kLeastMemory) return static_cast<size_t>(k);
    }
  }
  return std::nullopt;
}

}  // namespace ildsim::lmfa
