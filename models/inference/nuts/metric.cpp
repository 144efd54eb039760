#include "models/inference/nuts/metric.hpp"

#include "models/numerics/linear_algebra.hpp"

namespace ildsim::mcmc {
namespace {

MatrixXd power(const MatrixXd& positive, double exponent) {
  const SymmetricEigen solver(positive);
  const MatrixXd scaled = solver.vectors * solver.values.array().pow(exponent).matrix().asDiagonal();
  return scaled * solver.vectors.transpose();
}

// Of rows that have been brought to one scale. In directions that few draws do not span, the ridge leaves
// that scale.
MatrixXd covariance(const MatrixXd& rows) {
  const MatrixXd centred = rows.colwise() - rows.rowwise().mean();
  const auto count = static_cast<double>(rows.cols());
  MatrixXd result = centred * centred.transpose() / count;
  result.diagonal().array() += count > 2.0 * static_cast<double>(rows.rows()) ? 1e-6 : 0.1;
  return result;
}

VectorXd spreads(const MatrixXd& rows) {
  const VectorXd means = rows.rowwise().mean();
  VectorXd squares = VectorXd::Zero(rows.rows());
  for (const auto& column : rows.colwise()) squares += (column - means).cwiseAbs2();
  return squares.cwiseSqrt();
}

// A square root of the covariance.
MatrixXd balance(const MatrixXd& draws, const MatrixXd& gradients) {
  const MatrixXd of_gradients = covariance(gradients), root = power(of_gradients, 0.5);
  return power(of_gradients, -0.5) * power(root * covariance(draws) * root, 0.25);
}

// The same within the span of the draws and gradients. It keeps the directions that are far from 1.
void find_directions(const MatrixXd& draws, const MatrixXd& gradients, Metric& metric) {
  constexpr double kLeastStretch = 1.15;
  MatrixXd both(draws.rows(), 2 * draws.cols());
  both << draws.colwise() - draws.rowwise().mean(), gradients.colwise() - gradients.rowwise().mean();
  const MatrixXd basis = orthonormal_basis(both);
  const MatrixXd root = balance(basis.transpose() * draws, basis.transpose() * gradients);
  if (!root.allFinite()) return;
  const SymmetricEigen solver(MatrixXd(root * root.transpose()));
  const VectorXd stretches = solver.values.cwiseSqrt();
  std::vector<Index> kept;
  for (Index k = 0; k < stretches.size(); ++k) {
    if (stretches[k] > kLeastStretch || (stretches[k] > 0 && stretches[k] < 1 / kLeastStretch))
      kept.push_back(k);
  }
  metric.directions = basis * solver.vectors(Eigen::indexing::all, kept);
  metric.stretches = stretches(kept);
}

void stretch(const Metric& metric, double exponent, VectorXd& x) {
  if (metric.stretches.size() == 0) return;
  VectorXd along = metric.directions.transpose() * x.head(metric.directions.rows());
  along.array() *=
      exponent > 0 ? (metric.stretches.array() - 1).eval() : (metric.stretches.array().inverse() - 1).eval();
  x.head(metric.directions.rows()).noalias() += metric.directions * along;
}

}  // namespace

Metric Metric::diagonal(const VectorXd& sds, Index leading) {
  if (leading > kMostDense) return {{}, sds, MatrixXd(leading, 0), {}};
  return {sds.head(leading).asDiagonal(), sds.tail(sds.size() - leading)};
}

void Metric::colour(const VectorXd& y, VectorXd& x) const {
  x.resize(y.size());
  x.head(shared.rows()).noalias() = shared * y.head(shared.rows());
  x.tail(scales.size()) = scales.cwiseProduct(y.tail(scales.size()));
  if (stretches.size() == 0) return;
  VectorXd leading = y.head(directions.rows());
  stretch(*this, 1, leading);
  x.head(leading.size()) = scales.head(leading.size()).cwiseProduct(leading);
}

VectorXd Metric::whiten(const VectorXd& x) const {
  VectorXd y(x.size());
  if (shared.rows() > 0) y.head(shared.rows()) = solve_square(shared, x.head(shared.rows()));
  y.tail(scales.size()) = x.tail(scales.size()).cwiseQuotient(scales);
  stretch(*this, -1, y);
  return y;
}

void Metric::whiten_gradient(const VectorXd& of_x, VectorXd& of_y) const {
  of_y.resize(of_x.size());
  of_y.head(shared.rows()).noalias() = shared.transpose() * of_x.head(shared.rows());
  of_y.tail(scales.size()) = scales.cwiseProduct(of_x.tail(scales.size()));
  stretch(*this, 1, of_y);
}

VectorXd balanced_scales(const MatrixXd& draws, const MatrixXd& gradients) {
  return spreads(draws).cwiseQuotient(spreads(gradients)).cwiseSqrt();
}

Metric estimate_metric(const MatrixXd& draws, const MatrixXd& gradients, const Metric& before) {
  const Index shared = before.leading();
  const VectorXd scales = balanced_scales(draws, gradients);
  if (!scales.allFinite() || !(scales.minCoeff() > 0)) return before;

  const VectorXd leading = scales.head(shared);
  const MatrixXd scaled = leading.cwiseInverse().asDiagonal() * draws.topRows(shared);
  const MatrixXd scaled_gradients = leading.asDiagonal() * gradients.topRows(shared);
  Metric metric = Metric::diagonal(scales, shared);
  if (shared > Metric::kMostDense) {
    find_directions(scaled, scaled_gradients, metric);
    return metric;
  }
  metric.shared = leading.asDiagonal() * balance(scaled, scaled_gradients);
  return metric.shared.allFinite() ? metric : before;
}

}  // namespace ildsim::mcmc
