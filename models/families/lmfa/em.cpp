#include "models/families/lmfa/em.hpp"

#include <algorithm>
#include <cmath>
#include "models/numerics/linear_algebra.hpp"

namespace ildsim::lmfa {
namespace {

// With fewer expected occasions than this, a state or item keeps its parameters.
constexpr double kNextToNone = 1e-6;

void maximize_state(const StateMoments& sums, const VectorXd& least_unique, State& state) {
  if (!(sums.occasions() > kNextToNone)) return;
  const Index factors = state.factors();
  MatrixXd coefficients = Cholesky(sums.moments).solve_columns(sums.products.transpose());
  for (Index j = 0; j < state.items(); ++j) {
    double count = sums.occasions();
    if (!sums.lost.empty()) {
      const MatrixXd own = sums.moments_of(j);
      count = own(0, 0);
      const Cholesky root(own);
      if (!(count > kNextToNone) || !root.is_definite) continue;
      coefficients.col(j) = root.solve(sums.products.row(j).transpose());
    }
    state.intercept[j] = coefficients(0, j);
    state.loading.row(j) = coefficients.col(j).tail(factors);
    state.unique[j] =
        std::max((sums.squares[j] - sums.products.row(j).dot(coefficients.col(j))) / count, least_unique[j]);
  }
  const VectorXd mean = sums.moments.col(0).tail(factors) / sums.occasions();
  const Cholesky root(sums.moments.bottomRightCorner(factors, factors) / sums.occasions() -
                      mean * mean.transpose());
  state.intercept += state.loading * mean;
  state.loading = state.loading.lazyProduct(root.lower).eval();
}

void confine_weights(MatrixXd& weights, bool intensities, const WeightRange& range) {
  if (!intensities) weights.array().colwise() /= weights.rowwise().sum().array().eval();
  weights = weights.cwiseMax(range.lowest()).cwiseMin(range.highest);
  if (intensities) weights.diagonal().setZero();
}

// Expected moves over expected time at risk, which is exact for continuous time too.
void maximize_weights(const RateMoments& sums, MatrixXd& weights) {
  weights = (sums.loss.array() > kNextToNone)
                .select(weights.array() * sums.gain.array() / sums.loss.array(), weights);
}

// Calls visit(value, whether it is positive by nature) for every number.
template <class P, class Visit>
void for_each_number(P& parameters, const Visit& visit) {
  const auto each = [&](auto& matrix, bool positive) {
    for (Index i = 0; i < matrix.size(); ++i) visit(matrix.data()[i], positive);
  };
  for (auto& state : parameters.states) {
    each(state.intercept, false);
    each(state.loading, false);
    each(state.unique, true);
  }
  each(parameters.chain.initial.weights, true);
  each(parameters.chain.transition.weights, true);
}

// What is positive leaps as its square root.
VectorXd flattened(const Parameters& parameters) {
  std::vector<double> values;
  for_each_number(parameters, [&](double value, bool positive) {
    values.push_back(positive ? std::sqrt(value) : value);
  });
  return Eigen::Map<VectorXd>(values.data(), static_cast<Index>(values.size()));
}

}  // namespace

void confine(const Problem& problem, Parameters& parameters) {
  Chain& chain = parameters.chain;
  confine_weights(chain.initial.weights, false, problem.initial_range());
  confine_weights(chain.transition.weights, chain.continuous(), problem.transition_range());
  for (State& state : parameters.states) state.unique = state.unique.cwiseMax(problem.least_unique);
}

void maximize(const Expectations& expectations, const Problem& problem, Parameters& parameters) {
  for (size_t k = 0; k < parameters.states.size(); ++k)
    maximize_state(expectations.states[k], problem.least_unique, parameters.states[k]);
  maximize_weights(expectations.initial, parameters.chain.initial.weights);
  maximize_weights(expectations.transition, parameters.chain.transition.weights);
  confine(problem, parameters);
}

void Ascent::note(const Expectations& expectations) {
  loglik = std::isfinite(expectations.loglik) ? expectations.loglik : -HUGE_VAL;
  fewest_occasions = HUGE_VAL;
  for (const StateMoments& state : expectations.states)
    fewest_occasions =
        std::min(fewest_occasions, state.occasions() / static_cast<double>(state.moments.rows() + 1));
}

void em_cycle(Likelihood& likelihood, const Problem& problem, Ascent& ascent) {
  const auto step = [&] {
    const Expectations& expectations = likelihood.expect(ascent.parameters);
    ascent.note(expectations);
    maximize(expectations, problem, ascent.parameters);
    return flattened(ascent.parameters);
  };
  const VectorXd origin = flattened(ascent.parameters);
  const VectorXd first = step() - origin;
  const VectorXd bend = step() - origin - 2 * first;
  const double length = std::fmin(first.norm() / bend.norm(), ascent.longest_leap);
  if (!(length > 1)) return;

  const VectorXd target = origin + 2 * length * first + length * length * bend;
  Parameters leap = ascent.parameters;
  const double* next = target.data();
  for_each_number(leap, [&](double& value, bool positive) {
    value = positive ? *next * *next : *next;
    ++next;
  });
  confine(problem, leap);
  const Expectations& there = likelihood.expect(leap);
  if (!(there.loglik >= ascent.loglik)) {
    ascent.longest_leap = std::max(length / 2, 2.0);
    return;
  }
  if (length == ascent.longest_leap) ascent.longest_leap *= 2;
  ascent.note(there);
  maximize(there, problem, leap);
  ascent.parameters = std::move(leap);
}

}  // namespace ildsim::lmfa
