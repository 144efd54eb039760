#include "models/mcmc/metric.hpp"

#include <Eigen/Eigenvalues>
#include <Eigen/LU>

namespace ildsim::mcmc {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

MatrixXd power(const MatrixXd& positive, double exponent) {
  const Eigen::SelfAdjointEigenSolver<MatrixXd> solver(positive);
  const MatrixXd scaled =
      solver.eigenvectors() * solver.eigenvalues().array().pow(exponent).matrix().asDiagonal();
  return scaled * solver.eigenvectors().transpose();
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

}  // namespace

void Metric::colour(const VectorXd& y, VectorXd& x) const {
  x.resize(y.size());
  x.head(shared.rows()).noalias() = shared * y.head(shared.rows());
  x.tail(scales.size()) = scales.cwiseProduct(y.tail(scales.size()));
}

VectorXd Metric::whiten(const VectorXd& x) const {
  VectorXd y(x.size());
  y.head(shared.rows()) = shared.partialPivLu().solve(x.head(shared.rows()));
  y.tail(scales.size()) = x.tail(scales.size()).cwiseQuotient(scales);
  return y;
}

void Metric::whiten_gradient(const VectorXd& of_x, VectorXd& of_y) const {
  of_y.resize(of_x.size());
  of_y.head(shared.rows()).noalias() = shared.transpose() * of_x.head(shared.rows());
  of_y.tail(scales.size()) = scales.cwiseProduct(of_x.tail(scales.size()));
}

Metric estimate_metric(const MatrixXd& draws, const MatrixXd& gradients, const Metric& before) {
  const Eigen::Index shared = before.shared.rows();
  const VectorXd scales = spreads(draws).cwiseQuotient(spreads(gradients)).cwiseSqrt();
  if (!scales.allFinite() || !(scales.minCoeff() > 0)) return before;

  const VectorXd leading = scales.head(shared);
  const MatrixXd of_draws = covariance(leading.cwiseInverse().asDiagonal() * draws.topRows(shared));
  const MatrixXd of_gradients = covariance(leading.asDiagonal() * gradients.topRows(shared));
  const MatrixXd root = power(of_gradients, 0.5);
  const MatrixXd middle = power(root * of_draws * root, 0.25);
  Metric metric{leading.asDiagonal() * (power(of_gradients, -0.5) * middle),
                scales.tail(before.scales.size())};
  return metric.shared.allFinite() ? metric : before;
}

}  // namespace ildsim::mcmc
