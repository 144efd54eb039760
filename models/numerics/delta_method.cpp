#include "models/numerics/delta_method.hpp"

#include <algorithm>
#include <cmath>
#include "models/numerics/linear_algebra.hpp"

namespace ildsim {

namespace {

double se_from(double known, double guessed) {
  return known > guessed && std::isfinite(known) ? std::sqrt(known + guessed) : kMissing;
}

}  // namespace

DeltaMethod::DeltaMethod(const Curvature& curvature, const std::vector<Index>& unknown) {
  const Index flat = (curvature.values.array() < Curvature::kFlat).count();
  const Index curved = curvature.values.size() - flat;
  curved_ = curvature.axes.rightCols(curved) *
            curvature.values.tail(curved).cwiseSqrt().cwiseInverse().asDiagonal();
  flat_.setZero(curvature.axes.rows(), flat + static_cast<Index>(unknown.size()));
  flat_.leftCols(flat) = curvature.axes.leftCols(flat) / std::sqrt(Curvature::kFlat);
  Index column = flat;
  for (const Index i : unknown) flat_(i, column++) = 1;
}

double DeltaMethod::se(Index first, const VectorXd& slopes) const {
  const double known = (curved_.middleRows(first, slopes.size()).transpose() * slopes).squaredNorm();
  const double guessed = (flat_.middleRows(first, slopes.size()).transpose() * slopes).squaredNorm();
  return se_from(known, guessed);
}

VectorXd DeltaMethod::ses(Index first, const MatrixXd& slopes) const {
  const VectorXd known = (slopes * covariance(first, slopes.cols())).cwiseProduct(slopes).rowwise().sum();
  const VectorXd guessed = (slopes * flat_.middleRows(first, slopes.cols())).rowwise().squaredNorm();
  return known.binaryExpr(guessed, &se_from);
}

MatrixXd DeltaMethod::covariance(Index first, Index count) const {
  const MatrixXd root = curved_.middleRows(first, count);
  return root * root.transpose();
}

void set_plain_interval(Estimate& estimate, double z) {
  estimate.lower = estimate.value - z * estimate.se;
  estimate.upper = estimate.value + z * estimate.se;
}

void set_log_interval(Estimate& estimate, double z, double offset) {
  const double centre = estimate.value + offset;
  const double factor = std::exp(z * estimate.se / centre);
  if (!std::isfinite(factor)) return;
  estimate.lower = std::max(centre / factor - offset, 0.0);
  estimate.upper = centre * factor - offset;
}

void set_probability_interval(Estimate& estimate, double z) {
  const double p = estimate.value;
  const double factor = std::exp(z * estimate.se / (p * (1 - p)));
  estimate.lower = p / (p + (1 - p) * factor);
  estimate.upper = p / (p + (1 - p) / factor);
}

void set_correlation_interval(Estimate& estimate, double z) {
  const double half_width = z * estimate.se / (1 - estimate.value * estimate.value);
  estimate.lower = std::tanh(std::atanh(estimate.value) - half_width);
  estimate.upper = std::tanh(std::atanh(estimate.value) + half_width);
}

}  // namespace ildsim
