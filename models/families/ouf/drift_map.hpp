// Every stationary process with unit variances and diagonal noise, as a smooth function of factors^2 free
// numbers. Write the factors as root times a state whose covariance is I. The Lyapunov equation then says
//
//     drift = H + K,   H = root^-1 diag(sigma^2) root^-T / 2,   K skew-symmetric.
//
// Factor f's noise adds to 2 H a matrix of rank one, whose norm r[f] is a rate. The numbers are, in this
// order and with pairs f > g by row: log(r[f] + offset); the atanh of each partial correlation; and
// asinh(K[f,g] / kSkewScale). All stay finite and well scaled as factors
// become collinear, which theta does not. The offset puts sigma = 0 at a point where a bound can hold it.
#pragma once

#include <Eigen/Core>

#include "models/families/ouf/structure.hpp"

namespace ildsim::ouf {

class DriftMap {
 public:
  static constexpr double kSkewScale = 0.5;  // a typical rate, when time is in median gaps

  DriftMap(Eigen::Index factors, double offset);

  // Sets the drift and the root.
  void forward(const Eigen::Ref<const Eigen::VectorXd>& x, Whitened& parameters);

  // Both of these refer to the last forward(). The first is its chain rule; the second sets theta, rho and
  // noise.
  void backward(const Whitened& gradient, Eigen::Ref<Eigen::VectorXd> x_bar);
  void describe(Parameters& parameters) const;

  // The numbers for these sigma^2 and this correlation matrix, with K = 0.
  Eigen::VectorXd coordinates(const Parameters& parameters) const;

 private:
  Eigen::Index p_;
  Eigen::Index pairs_;
  double offset_;
  // Kept between the two passes, and between calls so that they do not allocate.
  Eigen::VectorXd x_;
  Eigen::VectorXd noise_;  // sigma^2

  Eigen::MatrixXd root_;
  Eigen::MatrixXd inverse_;  // of the root
  Eigen::MatrixXd drift_;
  Eigen::MatrixXd work_;
  Eigen::MatrixXd more_work_;
};

}  // namespace ildsim::ouf
