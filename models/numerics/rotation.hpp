// Rotations of factor loadings. A rotation is a matrix T: loadings A of uncorrelated factors become A T, and
// the new factors have unit variances and the correlations (T' T)^-1.
#pragma once

#include <Eigen/Core>
#include <functional>

namespace ildsim {

class Rotation {
 public:
  using Matrix = Eigen::MatrixXd;
  // The value to minimise at these rotated loadings; it also sets the gradient.
  using Criterion = std::function<double(const Matrix& rotated, Matrix& gradient)>;

  // In these three, the columns come by falling sum of squares, and each has a positive sum. Oblimin and
  // varimax take the best of several starts of Jennrich's gradient projection (2001, 2002).
  static Rotation principal_axes(const Matrix& loadings);
  static Rotation varimax(const Matrix& loadings);
  static Rotation oblimin(const Matrix& loadings);  // with gamma = 0, also called quartimin

  // The orthogonal rotation nearest to the target in least squares.
  static Rotation procrustes(const Matrix& loadings, const Matrix& target);

  // T for these loadings, which are the original ones or within a step of a numerical derivative. It is
  // right to first order, which is all that SEs need.
  Matrix transform_near(const Matrix& loadings) const;

  // Reorders and reflects the factors. `loadings` are the original ones.
  void shuffle(const Matrix& loadings, const Matrix& signed_permutation);

  bool converged() const { return converged_; }

 private:
  Rotation(const Matrix& loadings, Matrix transform, Criterion criterion, bool oblique);
  static Rotation simplify(const Matrix& loadings, const Criterion& criterion, bool oblique);
  Eigen::VectorXd conditions(const Matrix& loadings, const Matrix& transform) const;

  Matrix transform_;
  Criterion criterion_;
  bool oblique_;
  bool converged_ = true;
  Eigen::VectorXd residual_;  // of the conditions, at the original loadings
  Matrix newton_;             // from a change of the conditions to one of T
};

Eigen::MatrixXd factor_correlations(const Eigen::MatrixXd& transform);

}  // namespace ildsim
