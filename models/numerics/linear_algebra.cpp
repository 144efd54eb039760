#include "models/numerics/linear_algebra.hpp"

#include <Eigen/Dense>

namespace ildsim {

SymmetricEigen::SymmetricEigen(const MatrixXd& symmetric) {
  const Eigen::SelfAdjointEigenSolver<MatrixXd> solver(symmetric);
  values = solver.eigenvalues();
  vectors = solver.eigenvectors();
}

Eigen::VectorXcd eigenvalues(const MatrixXd& square) {
  return Eigen::EigenSolver<MatrixXd>(square, false).eigenvalues();
}

Cholesky::Cholesky(const MatrixXd& symmetric) {
  const Eigen::LLT<MatrixXd> factor(symmetric);
  is_definite = factor.info() == Eigen::Success;
  lower = factor.matrixL();
}

VectorXd Cholesky::solve(VectorXd right) const {
  right = solve_lower(lower, std::move(right));
  lower.transpose().triangularView<Eigen::Upper>().solveInPlace(right);
  return right;
}

MatrixXd Cholesky::solve_columns(MatrixXd right) const {
  lower.triangularView<Eigen::Lower>().solveInPlace(right);
  lower.transpose().triangularView<Eigen::Upper>().solveInPlace(right);
  return right;
}

VectorXd solve_lower(const MatrixXd& lower, VectorXd right) {
  lower.triangularView<Eigen::Lower>().solveInPlace(right);
  return right;
}

VectorXd solve_semidefinite(const MatrixXd& symmetric, const VectorXd& right) {
  return symmetric.ldlt().solve(right);
}

VectorXd solve_square(const MatrixXd& square, const VectorXd& right) {
  return square.partialPivLu().solve(right);
}

MatrixXd inverse_square(const MatrixXd& square) { return square.inverse(); }

double determinant(const MatrixXd& square) { return square.determinant(); }

MatrixXd nearest_semidefinite(const MatrixXd& square, const VectorXd& units) {
  const MatrixXd scaled = units.asDiagonal() * (square + square.transpose()) * (0.5 * units).asDiagonal();
  const SymmetricEigen solver(scaled);
  const MatrixXd root =
      units.cwiseInverse().asDiagonal() * solver.vectors * solver.values.cwiseMax(0).cwiseSqrt().asDiagonal();
  return root * root.transpose();
}

VectorXd least_squares_on_leading(const MatrixXd& design, const VectorXd& outcomes, double threshold) {
  Eigen::ColPivHouseholderQR<MatrixXd> factors;
  factors.setThreshold(threshold);
  Index used = design.cols();
  while (factors.compute(design.leftCols(used)).rank() < used) --used;
  return factors.solve(outcomes);
}

MatrixXd orthonormal_basis(const MatrixXd& columns) {
  return columns.householderQr().householderQ() *
         MatrixXd::Identity(columns.rows(), std::min(columns.rows(), columns.cols()));
}

}  // namespace ildsim
