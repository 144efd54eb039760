#include "models/lmfa/floor.hpp"

#include <cmath>

namespace ildsim::lmfa {
namespace {

// Of the total variation distance between two rows of the transition matrix, which for two states is their
// autocorrelation. With 200 occasions in the smaller state, its SE is about 0.04.
constexpr double kLeastMemory = 0.2;

Index items_on_step(const Problem& problem, const State& state) {
  Index count = 0;
  for (Index j = 0; j < state.items(); ++j) count += rests_on_step(problem, state, j) ? 1 : 0;
  return count;
}

}  // namespace

bool rests_on_step(const Problem& problem, const State& state, Index item) {
  return problem.step_sets_floor(item) && at_bound(state.unique[item], problem.least_unique[item]);
}

std::optional<FloorSplit> find_floor_split(const Problem& problem, const Parameters& parameters) {
  const std::vector<State>& states = parameters.states;
  const MatrixXd next =
      parameters.chain.transition_matrix(std::round(problem.units.typical_gap),
                                         VectorXd::Zero(static_cast<Index>(problem.units.transition.size())));
  for (size_t k = 0; k < states.size(); ++k) {
    for (size_t l = 0; l < states.size(); ++l) {
      const double memory =
          (next.row(static_cast<Index>(k)) - next.row(static_cast<Index>(l))).lpNorm<1>() / 2;
      if (memory < kLeastMemory && items_on_step(problem, states[k]) > items_on_step(problem, states[l]))
        return FloorSplit{k, l};
    }
  }
  return std::nullopt;
}

}  // namespace ildsim::lmfa
