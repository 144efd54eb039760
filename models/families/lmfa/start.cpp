#include "models/families/lmfa/start.hpp"

#include <algorithm>
#include "models/numerics/linear_algebra.hpp"

namespace ildsim::lmfa {
namespace {

// Missing values count as means, so the matrix cannot be indefinite.
MatrixXd correlations(const Panel& panel) {
  const auto items = static_cast<Index>(panel.items);
  MatrixXd products = MatrixXd::Zero(items, items);
  for (size_t step = 0; step < panel.steps(); ++step) {
    const Eigen::Map<const MatrixXd> lanes(&panel.values[step * panel.stride * panel.width],
                                           static_cast<Index>(panel.width), items);
    products.noalias() += lanes.transpose() * lanes;
  }
  const VectorXd scale = products.diagonal().cwiseSqrt().cwiseInverse();
  return scale.asDiagonal() * products * scale.asDiagonal();
}

}  // namespace

MatrixXd normal_matrix(Index rows, Index columns, Random& random) {
  MatrixXd values(rows, columns);
  random.fill_normal({values.data(), static_cast<size_t>(values.size())});
  return values;
}

Chain sticky_chain(Index states, Clock clock, const Units& units) {
  const double move = 0.15 / units.typical_gap / static_cast<double>(std::max<Index>(states - 1, 1));
  Chain chain{clock,
              {MatrixXd::Constant(1, states, 1 / static_cast<double>(states)), {}},
              {MatrixXd::Constant(states, states, move), {}}};
  chain.transition.weights.diagonal().setConstant(
      chain.continuous() ? 0 : 1 - move * static_cast<double>(states - 1));
  return chain;
}

Starts::Starts(const Problem& problem) : problem_(problem) {
  const SymmetricEigen solver(correlations(problem.panel));
  variances_ = solver.values.reverse();
  components_ = solver.vectors.rowwise().reverse();
}

// Probabilistic principal components (Tipping and Bishop 1999).
State Starts::pooled_state(Index factors) const {
  const Index items = variances_.size();
  const VectorXd common = variances_.head(factors).array() - variances_.tail(items - factors).mean();
  State state{
      VectorXd::Zero(items), components_.leftCols(factors) * common.cwiseMax(0).cwiseSqrt().asDiagonal(), {}};
  state.unique =
      (1 - state.loading.rowwise().squaredNorm().array()).max(0.05).max(problem_.least_unique.array());
  return state;
}

Parameters Starts::draw(const Shape& shape, Random random) const {
  Parameters start{{}, sticky_chain(static_cast<Index>(shape.size()), problem_.timing.clock, problem_.units)};
  const double spread = random.uniform(0.1, 0.5);
  for (const size_t factors : shape) {
    State& state = start.states.emplace_back(pooled_state(static_cast<Index>(factors)));
    const VectorXd sd = spread * state.unique.cwiseSqrt();
    state.intercept = sd.asDiagonal() * normal_matrix(state.items(), 1, random) +
                      spread * state.loading * normal_matrix(state.factors(), 1, random);
    state.loading += sd.asDiagonal() * normal_matrix(state.items(), state.factors(), random);
  }
  return start;
}

State with_factors(const State& state, Index factors, Random& random) {
  const MatrixXd strengths =
      state.loading.transpose() * state.unique.cwiseInverse().asDiagonal() * state.loading;
  const MatrixXd sorted = state.loading * SymmetricEigen(strengths).vectors.rowwise().reverse();
  const Index kept = std::min(factors, state.factors());
  State result{state.intercept,
               0.2 * state.unique.cwiseSqrt().asDiagonal() * normal_matrix(state.items(), factors, random),
               state.unique + sorted.rightCols(state.factors() - kept).rowwise().squaredNorm()};
  result.loading.leftCols(kept) = sorted.leftCols(kept);
  return result;
}

}  // namespace ildsim::lmfa
