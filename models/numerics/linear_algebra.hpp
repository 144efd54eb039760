// Eigen's decompositions as plain functions. Each takes seconds to compile, so that is done in one file only.
// For source files: a header should not bring these names along.
#pragma once

#include <Eigen/Core>

namespace ildsim {

using Eigen::ArrayXd;
using Eigen::ArrayXXd;
using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

// From the lower triangle. The values ascend, and the vectors are columns.
struct SymmetricEigen {
  explicit SymmetricEigen(const MatrixXd& symmetric);

  VectorXd values;
  MatrixXd vectors;
};

Eigen::VectorXcd eigenvalues(const MatrixXd& square);

struct Cholesky {
  explicit Cholesky(const MatrixXd& symmetric);

  VectorXd solve(VectorXd right) const;
  MatrixXd solve_columns(MatrixXd right) const;
  MatrixXd inverse() const { return solve_columns(MatrixXd::Identity(lower.rows(), lower.cols())); }

  MatrixXd lower;
  bool is_definite;
};

VectorXd solve_lower(const MatrixXd& lower, VectorXd right);
VectorXd solve_semidefinite(const MatrixXd& symmetric, const VectorXd& right);  // by LDL'
VectorXd solve_square(const MatrixXd& square, const VectorXd& right);           // by LU
MatrixXd inverse_square(const MatrixXd& square);
double determinant(const MatrixXd& square);

// The symmetric part, without the negative eigenvalues that it has when its rows and columns are in these
// units.
MatrixXd nearest_semidefinite(const MatrixXd& square, const VectorXd& units);

// The weights of as many leading columns as have full rank, to within this share of the largest pivot.
VectorXd least_squares_on_leading(const MatrixXd& design, const VectorXd& outcomes, double threshold);

// Orthonormal columns that span those of the matrix.
MatrixXd orthonormal_basis(const MatrixXd& columns);

}  // namespace ildsim
