#include "models/ouf/drift_map.hpp"

#include <Eigen/Cholesky>
#include <cmath>

namespace ildsim::ouf {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;
using ByRow = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

DriftMap::DriftMap(Index factors, double offset)
    : p_(factors),
      pairs_(factors * (factors - 1) / 2),
      offset_(offset),
      root_(MatrixXd::Zero(factors, factors)),
      numerator_(root_) {}

void DriftMap::forward(const Eigen::Ref<const VectorXd>& x, std::span<double> theta, std::span<double> rho) {
  x_ = x;
  s_ = x.head(p_).array().exp();
  for (Index f = 0, pair = p_; f < p_; ++f) {
    double left = 1;  // the length that this row of the root has still to make up
    for (Index g = 0; g < f; ++g, ++pair) {
      root_(f, g) = left * std::tanh(x[pair]);
      left /= std::cosh(x[pair]);
      numerator_(f, g) = std::sinh(x[pair + pairs_]) * std::sqrt(s_[f] * s_[g]) / 2;
      numerator_(g, f) = -numerator_(f, g);
    }
    root_(f, f) = left;
    numerator_(f, f) = (s_[f] - offset_) / 2;
  }
  work_.setIdentity(p_, p_);
  for (Index j = 0; j < p_; ++j) root_.triangularView<Eigen::Lower>().solveInPlace(work_.col(j));
  inverse_.noalias() = work_.transpose().lazyProduct(work_);
  theta_.noalias() = numerator_.lazyProduct(inverse_);
  Eigen::Map<ByRow>(theta.data(), p_, p_) = theta_;
  Eigen::Map<ByRow>(rho.data(), p_, p_) = root_.lazyProduct(root_.transpose());
}

void DriftMap::backward(std::span<const double> theta_bar, std::span<const double> rho_bar,
                        Eigen::Ref<VectorXd> x_bar) {
  MatrixXd& numerator_bar = work_bar_;
  MatrixXd& full_rho_bar = work_;
  numerator_bar.noalias() = Eigen::Map<const ByRow>(theta_bar.data(), p_, p_).lazyProduct(inverse_);
  full_rho_bar = Eigen::Map<const ByRow>(rho_bar.data(), p_, p_);
  full_rho_bar.noalias() -= theta_.transpose().lazyProduct(numerator_bar);
  const auto root_bar = [&](Index f, Index g) {
    return (full_rho_bar.row(f).transpose() + full_rho_bar.col(f)).dot(root_.col(g));
  };

  for (Index f = 0; f < p_; ++f) x_bar[f] = numerator_bar(f, f) * s_[f] / 2;
  for (Index f = 1; f < p_; ++f) {
    double later = root_bar(f, f) * root_(f, f);  // the entries to the right shrink as this one grows
    double left = root_(f, f);
    for (Index g = f - 1; g >= 0; --g) {
      const Index pair = p_ + f * (f - 1) / 2 + g;
      const double bar = root_bar(f, g);
      x_bar[pair] = bar * left / std::cosh(x_[pair]) - later * std::tanh(x_[pair]);
      later += bar * root_(f, g);
      left *= std::cosh(x_[pair]);

      const double skew_bar = numerator_bar(f, g) - numerator_bar(g, f);
      x_bar[pair + pairs_] = skew_bar * std::cosh(x_[pair + pairs_]) * std::sqrt(s_[f] * s_[g]) / 2;
      x_bar[f] += skew_bar * numerator_(f, g) / 2;
      x_bar[g] += skew_bar * numerator_(f, g) / 2;
    }
  }
}

VectorXd DriftMap::coordinates(const VectorXd& sigma_squared, const MatrixXd& rho) const {
  VectorXd x = VectorXd::Zero(p_ * p_);
  x.head(p_) = (sigma_squared.array() + offset_).log();
  const MatrixXd root = rho.llt().matrixL();
  for (Index f = 0, pair = p_; f < p_; ++f) {
    for (Index g = 0; g < f; ++g) x[pair++] = std::atanh(root(f, g) / root.row(f).tail(p_ - g).norm());
  }
  return x;
}

}  // namespace ildsim::ouf
