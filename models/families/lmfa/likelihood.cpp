#include "models/families/lmfa/likelihood.hpp"

#include <cmath>
#include <numbers>
#include "engine/core/lists.hpp"
#include "models/numerics/linear_algebra.hpp"

namespace ildsim::lmfa {
namespace {

using ByRow = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

void append_entries(const MatrixXd& matrix, std::vector<double>& values) {
  for (Index i = 0; i < matrix.rows(); ++i) {
    for (Index j = 0; j < matrix.cols(); ++j) values.push_back(matrix(i, j));
  }
}

Eigen::Map<const ByRow> nth(const std::vector<double>& values, Index n, Index rows, Index columns) {
  return {values.data() + n * rows * columns, rows, columns};
}

void set_terms(const State& state, StateTerms& terms, MatrixXd& unwhiten) {
  const Index factors = state.factors();
  const MatrixXd identity = MatrixXd::Identity(factors, factors);
  const MatrixXd scaled = state.unique.cwiseInverse().asDiagonal() * state.loading;
  const Cholesky root(identity + state.loading.transpose().lazyProduct(scaled));
  unwhiten.setIdentity(factors + 1, factors + 1);
  unwhiten.bottomRightCorner(factors, factors) =
      root.lower.transpose().triangularView<Eigen::Upper>().solve(identity);
  const MatrixXd w = scaled.lazyProduct(unwhiten.bottomRightCorner(factors, factors));

  terms.constant = -root.lower.diagonal().array().log().sum();
  terms.coefficients.clear();
  terms.undo.clear();
  terms.offset.clear();
  append_entries(-state.intercept.transpose().lazyProduct(w), terms.offset);
  for (Index j = 0; j < state.items(); ++j) {
    const double mean = state.intercept[j];
    const double variance = state.unique[j];
    const double own = -(std::log(2 * std::numbers::pi * variance) + mean * mean / variance) / 2;
    terms.constant += own;
    append(terms.undo, {own, mean, variance});
    append(terms.coefficients, {-0.5 / variance, mean / variance});
    for (Index f = 0; f < factors; ++f) terms.coefficients.push_back(w(j, f));
  }
}

void set_terms(const LogLinear& model, RateTerms& terms) {
  terms.weights.clear();
  terms.slopes.clear();
  append_entries(model.weights, terms.weights);
  for (const MatrixXd& slopes : model.slopes) append_entries(slopes, terms.slopes);
}

void read_sums(const StateSums& sums, Index items, const MatrixXd& unwhiten, StateMoments& moments) {
  const Index size = unwhiten.rows();
  MatrixXd full(size, size);
  MatrixXd half(size, size);
  const auto read_moments = [&](const std::vector<double>& values, Index n, MatrixXd& result) {
    full = nth(values, n, size, size).selfadjointView<Eigen::Lower>();
    half = unwhiten.lazyProduct(full);
    result = half.lazyProduct(unwhiten.transpose());
  };
  const auto by_item = nth(sums.items, 0, items, size + 1);
  moments.squares = by_item.col(0);
  moments.products = by_item.rightCols(size).lazyProduct(unwhiten.transpose());
  read_moments(sums.moments, 0, moments.moments);
  moments.lost.resize(sums.lost.empty() ? 0 : static_cast<size_t>(items));
  for (size_t j = 0; j < moments.lost.size(); ++j)
    read_moments(sums.lost, static_cast<Index>(j), moments.lost[j]);
}

void read_sums(const RateSums& sums, const LogLinear& model, RateMoments& moments) {
  const Index rows = model.weights.rows();
  const Index columns = model.weights.cols();
  moments.gain = nth(sums.gain, 0, rows, columns);
  moments.loss = nth(sums.loss, 0, rows, columns);
  moments.slopes.resize(model.slopes.size());
  for (size_t c = 0; c < model.slopes.size(); ++c)
    moments.slopes[c] = nth(sums.slopes, static_cast<Index>(c), rows, columns);
}

// Given the factors, each item is a regression on v.
State state_gradient(const State& state, const StateMoments& sums) {
  MatrixXd coefficients(state.items(), state.factors() + 1);
  coefficients << state.intercept, state.loading;
  MatrixXd fitted = coefficients.lazyProduct(sums.moments);
  VectorXd counts = VectorXd::Constant(state.items(), sums.occasions());
  for (Index j = 0; j < static_cast<Index>(sums.lost.size()); ++j) {
    const MatrixXd& lost = sums.lost[static_cast<size_t>(j)];
    fitted.row(j) -= coefficients.row(j).lazyProduct(lost);
    counts[j] -= lost(0, 0);
  }
  const VectorXd residual =
      sums.squares + coefficients.cwiseProduct(fitted - 2 * sums.products).rowwise().sum();
  const MatrixXd slopes = state.unique.cwiseInverse().asDiagonal() * (sums.products - fitted);
  return {slopes.col(0), slopes.rightCols(state.factors()),
          (residual.cwiseQuotient(state.unique) - counts).cwiseQuotient(2 * state.unique)};
}

}  // namespace

Likelihood::Likelihood(const Panel& panel, const Shape& shape, Clock clock, Simd simd, StopToken stop)
    : kernel_(make_kernel(panel, shape, clock, simd)), stop_(stop), unwhiten_(shape.size()) {
  terms_.states.resize(shape.size());
  expectations_.states.resize(shape.size());
}

const Expectations& Likelihood::expect(const Parameters& parameters, Trace* trace) {
  stop_.throw_if_stopped();
  ++evaluations_;
  for (size_t k = 0; k < unwhiten_.size(); ++k)
    set_terms(parameters.states[k], terms_.states[k], unwhiten_[k]);
  set_terms(parameters.chain.initial, terms_.initial);
  set_terms(parameters.chain.transition, terms_.transition);
  expectations_.loglik = kernel_->run(terms_, sums_, trace);
  for (size_t k = 0; k < unwhiten_.size(); ++k)
    read_sums(sums_.states[k], parameters.states[k].items(), unwhiten_[k], expectations_.states[k]);
  read_sums(sums_.initial, parameters.chain.initial, expectations_.initial);
  read_sums(sums_.transition, parameters.chain.transition, expectations_.transition);
  return expectations_;
}

Parameters gradient(const Parameters& parameters, const Expectations& expectations) {
  const auto of_rates = [](const RateMoments& sums) { return LogLinear{sums.gain - sums.loss, sums.slopes}; };
  Parameters result{
      {}, {parameters.chain.clock, of_rates(expectations.initial), of_rates(expectations.transition)}};
  for (size_t k = 0; k < parameters.states.size(); ++k)
    result.states.push_back(state_gradient(parameters.states[k], expectations.states[k]));
  return result;
}

}  // namespace ildsim::lmfa
