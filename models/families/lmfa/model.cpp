#include "models/families/lmfa/model.hpp"

#include <cmath>

namespace ildsim::lmfa {
namespace {

MatrixXd log_rates(const LogLinear& model, const VectorXd& x) {
  MatrixXd logs = model.weights.unaryExpr([](double weight) { return std::log(weight); });
  for (size_t c = 0; c < model.slopes.size(); ++c) logs += model.slopes[c] * x[static_cast<Index>(c)];
  return logs;
}

// Eigen's own exp does not return 0 for minus infinity.
MatrixXd exponentials(const MatrixXd& logs) {
  return logs.unaryExpr([](double value) { return std::exp(value); });
}

MatrixXd with_unit_rows(const MatrixXd& m) { return m.array().colwise() / m.rowwise().sum().array(); }

MatrixXd power(MatrixXd base, double exponent) {
  MatrixXd result = MatrixXd::Identity(base.rows(), base.cols());
  while (exponent >= 1) {
    if (std::fmod(exponent, 2) == 1) result *= base;
    exponent = std::floor(exponent / 2);
    base = with_unit_rows(base * base);
  }
  return result;
}

// By uniformisation, in which no term is negative: see transitions-inl.h.
MatrixXd exponential(MatrixXd jumps, double gap) {
  const VectorXd exits = jumps.rowwise().sum();
  const double expected = exits.maxCoeff() * gap;
  if (!std::isfinite(expected)) return MatrixXd::Constant(jumps.rows(), jumps.cols(), std::nan(""));
  const double pieces = std::exp2(std::ceil(std::log2(std::fmax(expected, 1))));
  jumps.diagonal() = exits.maxCoeff() - exits.array();
  MatrixXd term = MatrixXd::Identity(jumps.rows(), jumps.cols());
  MatrixXd series = term;
  for (int n = 1; term.maxCoeff() > 1e-18; ++n) {
    term = term * jumps * (gap / pieces / n);
    series += term;
  }
  return power(with_unit_rows(series), pieces);
}

}  // namespace

MatrixXd LogLinear::rates(const VectorXd& x) const {
  return slopes.empty() ? weights : exponentials(log_rates(*this, x));
}

MatrixXd LogLinear::probabilities(const VectorXd& x) const {
  if (slopes.empty()) return with_unit_rows(weights);
  const MatrixXd logs = log_rates(*this, x);
  return with_unit_rows(exponentials(logs.colwise() - logs.rowwise().maxCoeff()));
}

MatrixXd Chain::transition_matrix(double gap, const VectorXd& x) const {
  return continuous() ? exponential(transition.rates(x), gap) : power(transition.probabilities(x), gap);
}

Parameters Parameters::reordered(const std::vector<Index>& order) const {
  const auto pick = [&](const LogLinear& model, const std::vector<Index>& rows) {
    LogLinear result{model.weights(rows, order), {}};
    for (const MatrixXd& slopes : model.slopes) result.slopes.emplace_back(slopes(rows, order));
    return result;
  };
  Parameters result{{}, {chain.clock, pick(chain.initial, {0}), pick(chain.transition, order)}};
  for (const Index k : order) result.states.push_back(states[static_cast<size_t>(k)]);
  return result;
}

}  // namespace ildsim::lmfa
