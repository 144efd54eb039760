#include "models/families/ouf/drift_map.hpp"

#include <cmath>
#include "models/numerics/linear_algebra.hpp"

namespace ildsim::ouf {
namespace {

using ByRow = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

Eigen::Map<ByRow> as_matrix(std::vector<double>& entries, Index size) { return {entries.data(), size, size}; }
Eigen::Map<const ByRow> as_matrix(const std::vector<double>& entries, Index size) {
  return {entries.data(), size, size};
}

void invert_lower(const MatrixXd& root, MatrixXd& inverse) {
  inverse.setIdentity(root.rows(), root.cols());
  for (Index j = 0; j < root.cols(); ++j) root.triangularView<Eigen::Lower>().solveInPlace(inverse.col(j));
}

}  // namespace

DriftMap::DriftMap(Index factors, double offset)
    : p_(factors),
      pairs_(factors * (factors - 1) / 2),
      offset_(offset),
      noise_(factors),
      root_(MatrixXd::Zero(factors, factors)) {}

void DriftMap::forward(const Eigen::Ref<const VectorXd>& x, Whitened& parameters) {
  x_ = x;
  for (Index f = 0, pair = p_; f < p_; ++f) {
    double left = 1;  // the length that this row of the root has still to make up
    for (Index g = 0; g < f; ++g, ++pair) {
      root_(f, g) = left * std::tanh(x[pair]);
      left /= std::cosh(x[pair]);
    }
    root_(f, f) = left;
  }
  invert_lower(root_, inverse_);
  // expm1 from the bound makes a sigma there exactly zero.
  for (Index f = 0; f < p_; ++f)
    noise_[f] = offset_ * std::expm1(x[f] - std::log(offset_)) / inverse_.col(f).squaredNorm();
  work_ = inverse_ * (noise_ / 2).asDiagonal();
  drift_.noalias() = work_.lazyProduct(inverse_.transpose());

  for (Index f = 0, pair = p_ + pairs_; f < p_; ++f) {
    for (Index g = 0; g < f; ++g, ++pair) {
      const double skew = kSkewScale * std::sinh(x[pair]);
      drift_(f, g) += skew;
      drift_(g, f) -= skew;
    }
  }
  as_matrix(parameters.drift, p_) = drift_;
  as_matrix(parameters.root, p_) = root_;
}

void DriftMap::backward(const Whitened& gradient, Eigen::Ref<VectorXd> x_bar) {
  const auto drift_bar = as_matrix(gradient.drift, p_);
  MatrixXd& h_bar = work_;
  h_bar = (drift_bar + drift_bar.transpose()) / 2;
  for (Index f = 0, pair = p_ + pairs_; f < p_; ++f) {
    for (Index g = 0; g < f; ++g, ++pair) {
      x_bar[pair] = (drift_bar(f, g) - drift_bar(g, f)) * kSkewScale * std::cosh(x_[pair]);
    }
  }

  // H is the sum of r[f] v v' / (2 v' v) over the columns v of the root's inverse.
  MatrixXd& inverse_bar = more_work_;
  inverse_bar.noalias() = h_bar.lazyProduct(inverse_);
  for (Index f = 0; f < p_; ++f) {
    const double along = inverse_.col(f).dot(inverse_bar.col(f)) / inverse_.col(f).squaredNorm();
    x_bar[f] = along * std::exp(x_[f]) / 2;
    inverse_bar.col(f) = noise_[f] * (inverse_bar.col(f) - along * inverse_.col(f));
    inverse_bar.col(f).head(f).setZero();
  }
  work_.noalias() = inverse_.transpose().lazyProduct(inverse_bar);
  MatrixXd& root_bar = more_work_;
  root_bar.noalias() = as_matrix(gradient.root, p_) - work_.lazyProduct(inverse_.transpose());

  for (Index f = 1; f < p_; ++f) {
    double later = root_bar(f, f) * root_(f, f);  // the entries to the right shrink as this one grows
    double left = root_(f, f);
    for (Index g = f - 1; g >= 0; --g) {
      const Index pair = p_ + f * (f - 1) / 2 + g;
      x_bar[pair] = root_bar(f, g) * left / std::cosh(x_[pair]) - later * std::tanh(x_[pair]);
      later += root_bar(f, g) * root_(f, g);
      left *= std::cosh(x_[pair]);
    }
  }
}

void DriftMap::describe(Parameters& parameters) const {
  as_matrix(parameters.theta, p_) = MatrixXd(root_.lazyProduct(drift_)).lazyProduct(inverse_);
  as_matrix(parameters.rho, p_) = root_.lazyProduct(root_.transpose());
  parameters.noise.assign(noise_.begin(), noise_.end());
}

VectorXd DriftMap::coordinates(const Parameters& parameters) const {
  const MatrixXd root = Cholesky(as_matrix(parameters.rho, p_)).lower;
  MatrixXd inverse;
  invert_lower(root, inverse);
  VectorXd x = VectorXd::Zero(p_ * p_);
  for (Index f = 0, pair = p_; f < p_; ++f) {
    x[f] = std::log(parameters.noise[static_cast<size_t>(f)] * inverse.col(f).squaredNorm() + offset_);
    for (Index g = 0; g < f; ++g) x[pair++] = std::atanh(root(f, g) / root.row(f).tail(p_ - g).norm());
  }
  return x;
}

}  // namespace ildsim::ouf
