#include "models/numerics/rotation.hpp"

#include <Eigen/SVD>
#include <algorithm>
#include <cmath>
#include <numeric>

#include "engine/core/random.hpp"
#include "models/numerics/linear_algebra.hpp"

namespace ildsim {
namespace {

using Svd = Eigen::JacobiSVD<MatrixXd, Eigen::NoQRPreconditioner>;  // of square matrices

Svd decomposed(const MatrixXd& square) { return Svd(square, Eigen::ComputeFullU | Eigen::ComputeFullV); }

MatrixXd nearest_orthogonal(const MatrixXd& square) {
  const Svd svd = decomposed(square);
  return svd.matrixU() * svd.matrixV().transpose();
}

// Criteria are taken on loadings whose rows have a mean square of 1, so that tolerances mean the same always.
MatrixXd normalized(const MatrixXd& loadings) {
  return loadings / std::max(loadings.norm() / std::sqrt(static_cast<double>(loadings.rows())), 1e-300);
}

double quartimin(const MatrixXd& rotated, MatrixXd& gradient) {
  const MatrixXd squares = rotated.cwiseAbs2();
  const MatrixXd others = (-squares).colwise() + squares.rowwise().sum();
  gradient = rotated.cwiseProduct(others);
  return squares.cwiseProduct(others).sum() / 4;
}

double varimax_criterion(const MatrixXd& rotated, MatrixXd& gradient) {
  const MatrixXd squares = rotated.cwiseAbs2();
  const MatrixXd centred = squares.rowwise() - squares.colwise().mean();
  gradient = -rotated.cwiseProduct(centred);
  return -centred.squaredNorm() / 4;
}

// A point of the search. The columns of `axes` are the factors' directions, and T is its inverse transpose.
struct Frame {
  MatrixXd axes;
  MatrixXd transform;
  double value = 0;
  MatrixXd slope;  // along the constraints
};

Frame frame_at(const MatrixXd& loadings, const MatrixXd& near, const Rotation::Criterion& criterion,
               bool oblique) {
  Frame frame;
  frame.axes = oblique ? MatrixXd(near.colwise().normalized()) : nearest_orthogonal(near);
  frame.transform = oblique ? MatrixXd(inverse_square(frame.axes).transpose()) : frame.axes;
  const MatrixXd rotated = loadings.lazyProduct(frame.transform);
  MatrixXd gradient;
  frame.value = criterion(rotated, gradient);
  const MatrixXd turn = rotated.transpose().lazyProduct(gradient);
  if (oblique) {
    frame.slope = frame.axes * turn.diagonal().asDiagonal() - frame.transform * turn.transpose();
  } else {
    frame.slope = frame.axes * (turn - turn.transpose()) / 2;
  }
  return frame;
}

// Step lengths are Barzilai and Borwein's, halved until the criterion does not rise.
Frame project_gradients(const MatrixXd& loadings, Frame frame, const Rotation::Criterion& criterion,
                        bool oblique, double tolerance) {
  constexpr int kMostSteps = 20'000;
  double length = 1 / static_cast<double>(loadings.rows());
  for (int step = 0; step < kMostSteps && frame.slope.norm() > tolerance; ++step) {
    Frame next = frame_at(loadings, frame.axes - length * frame.slope, criterion, oblique);
    if (!(next.value <= frame.value + 1e-14 * std::abs(frame.value))) {
      length /= 2;
      continue;
    }
    const MatrixXd moved = next.axes - frame.axes;
    const double curvature = moved.cwiseProduct(next.slope - frame.slope).sum();
    length = std::min(curvature > 0 ? moved.squaredNorm() / curvature : 2 * length, 1 / next.slope.norm());
    frame = std::move(next);
  }
  return frame;
}

MatrixXd in_standard_order(const MatrixXd& loadings, const MatrixXd& transform) {
  const MatrixXd rotated = loadings * transform;
  std::vector<Index> order(static_cast<size_t>(transform.cols()));
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, std::greater(), [&](Index f) { return rotated.col(f).squaredNorm(); });
  MatrixXd result(transform.rows(), transform.cols());
  Index place = 0;
  for (const Index f : order) result.col(place++) = transform.col(f) * (rotated.col(f).sum() < 0 ? -1 : 1);
  return result;
}

}  // namespace

MatrixXd factor_correlations(const MatrixXd& transform) {
  return inverse_square(transform.transpose() * transform);
}

Rotation::Rotation(const Matrix& loadings, Matrix transform, Criterion criterion, bool oblique)
    : transform_(std::move(transform)), criterion_(std::move(criterion)), oblique_(oblique) {
  shuffle(loadings, Matrix::Identity(transform_.rows(), transform_.cols()));
}

void Rotation::shuffle(const Matrix& loadings, const Matrix& signed_permutation) {
  constexpr double kStep = 1e-5;
  transform_ *= signed_permutation;
  residual_ = conditions(loadings, transform_);
  Matrix slopes(transform_.size(), transform_.size());
  for (Index i = 0; i < transform_.size(); ++i) {
    Matrix step = Matrix::Zero(transform_.rows(), transform_.cols());
    step.data()[i] = kStep;
    slopes.col(i) =
        (conditions(loadings, transform_ + step) - conditions(loadings, transform_ - step)) / (2 * kStep);
  }
  // Where the criterion is indifferent, T stays as it is.
  Svd svd = decomposed(slopes);
  newton_ = svd.setThreshold(1e-9).solve(Matrix::Identity(slopes.rows(), slopes.cols()));
}

// They vanish at a stationary point that meets the constraints (Jennrich 1973).
VectorXd Rotation::conditions(const Matrix& loadings, const Matrix& transform) const {
  const Matrix rotated = normalized(loadings).lazyProduct(transform);
  Matrix gradient;
  criterion_(rotated, gradient);
  const Matrix turn = rotated.transpose().lazyProduct(gradient);
  const Matrix overlap = transform.transpose().lazyProduct(transform);
  Matrix result = oblique_ ? Matrix(turn * overlap) : overlap;
  if (oblique_) {
    result.diagonal() = inverse_square(overlap).diagonal();
  } else {
    result.triangularView<Eigen::StrictlyUpper>() = turn - turn.transpose();
  }
  return result.reshaped();
}

MatrixXd Rotation::transform_near(const Matrix& loadings) const {
  const VectorXd change = newton_ * (conditions(loadings, transform_) - residual_);
  return transform_ - change.reshaped(transform_.rows(), transform_.cols());
}

Rotation Rotation::principal_axes(const Matrix& loadings) {
  // With this gradient, the conditions say that the columns are orthogonal.
  const Criterion spread = [](const Matrix& rotated, Matrix& gradient) {
    gradient =
        rotated * VectorXd::LinSpaced(rotated.cols(), 1, static_cast<double>(rotated.cols())).asDiagonal();
    return rotated.cwiseProduct(gradient).sum() / 2;
  };
  return {loadings, in_standard_order(loadings, decomposed(loadings.transpose() * loadings).matrixV()),
          spread, false};
}

Rotation Rotation::procrustes(const Matrix& loadings, const Matrix& target) {
  const Criterion distance = [goal = normalized(target)](const Matrix& rotated, Matrix& gradient) {
    gradient = -goal;
    return -rotated.cwiseProduct(goal).sum();
  };
  return {loadings, nearest_orthogonal(loadings.transpose() * target), distance, false};
}

Rotation Rotation::simplify(const Matrix& loadings, const Criterion& criterion, bool oblique) {
  constexpr int kStarts = 10;
  constexpr double kRough = 1e-4;
  constexpr double kFine = 1e-9;
  const Matrix axes =
      principal_axes(loadings).transform_;  // so that the starts do not depend on how they came
  const Matrix scaled = normalized(loadings * axes);
  Random random(0);
  Matrix start = Matrix::Identity(axes.rows(), axes.cols());
  Frame best;
  for (int i = 0; i < kStarts; ++i) {
    Frame frame = project_gradients(scaled, frame_at(scaled, nearest_orthogonal(start), criterion, oblique),
                                    criterion, oblique, kRough);
    if (i == 0 || frame.value < best.value - 1e-7) best = std::move(frame);
    random.fill_normal({start.data(), static_cast<size_t>(start.size())});
  }
  best = project_gradients(scaled, std::move(best), criterion, oblique, kFine);
  Rotation rotation(loadings, in_standard_order(loadings, axes * best.transform), criterion, oblique);
  rotation.converged_ = best.slope.norm() < 1e-6;
  return rotation;
}

Rotation Rotation::varimax(const Matrix& loadings) { return simplify(loadings, varimax_criterion, false); }
Rotation Rotation::oblimin(const Matrix& loadings) { return simplify(loadings, quartimin, true); }

}  // namespace ildsim
