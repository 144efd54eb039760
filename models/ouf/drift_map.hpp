// Every stationary process with unit variances and diagonal noise, as a smooth function of factors^2 free
// numbers. The Lyapunov equation theta rho + rho theta' = diag(sigma^2) has the general solution
//
//     theta = (diag(sigma^2) / 2 + S) rho^-1,   with S skew-symmetric.
//
// With s[f] = sigma[f]^2 + offset, the numbers are, in this order and with pairs f > g by row:
// log s[f]; the atanh of each partial correlation; and asinh(2 S[f,g] / sqrt(s[f] s[g])).
// The offset puts sigma = 0 at a finite point, where a bound can hold it.
#pragma once

#include <Eigen/Core>
#include <span>

namespace ildsim::ouf {

class DriftMap {
 public:
  DriftMap(Eigen::Index factors, double offset);

  // Sets theta and rho, by row.
  void forward(const Eigen::Ref<const Eigen::VectorXd>& x, std::span<double> theta, std::span<double> rho);

  // The derivative with respect to the x of the last forward(), from those with respect to its results.
  void backward(std::span<const double> theta_bar, std::span<const double> rho_bar,
                Eigen::Ref<Eigen::VectorXd> x_bar);

  // The numbers for these sigma^2 and this correlation matrix, with S = 0.
  Eigen::VectorXd coordinates(const Eigen::VectorXd& sigma_squared, const Eigen::MatrixXd& rho) const;

 private:
  Eigen::Index p_;
  Eigen::Index pairs_;
  double offset_;
  // Kept between the two passes, and between calls so that they do not allocate.
  Eigen::VectorXd x_;
  Eigen::VectorXd s_;
  Eigen::MatrixXd root_;  // the Cholesky factor of rho
  Eigen::MatrixXd numerator_;
  Eigen::MatrixXd inverse_;
  Eigen::MatrixXd theta_;
  Eigen::MatrixXd work_;
  Eigen::MatrixXd work_bar_;
};

}  // namespace ildsim::ouf
