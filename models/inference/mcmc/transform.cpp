#include "models/inference/mcmc/transform.hpp"

#include <algorithm>
#include <cmath>

#include "engine/core/statistics.hpp"

namespace ildsim::mcmc {

Transform::Transform(double lower, double upper, double unit) : lower_(lower), upper_(upper), scale_(unit) {}

Transform::Image Transform::apply(double x) const {
  if (std::isinf(lower_) && std::isinf(upper_)) return {scale_ * x, scale_, 0, 0};
  const double small = std::exp(-std::abs(x));
  const double softplus = std::max(x, 0.0) + std::log1p(small);
  const double logistic = (x > 0 ? 1 : small) / (1 + small);
  if (std::isfinite(lower_) && std::isfinite(upper_)) {
    const double width = upper_ - lower_;
    return {lower_ + width * logistic, width * small / ((1 + small) * (1 + small)), x - 2 * softplus,
            1 - 2 * logistic};
  }
  const double signed_scale = std::isfinite(lower_) ? scale_ : -scale_;
  const double growth = std::expm1(bend_ * softplus);
  return {(std::isfinite(lower_) ? lower_ : upper_) + signed_scale * growth,
          signed_scale * (growth + 1) * bend_ * logistic, x + (bend_ - 1) * softplus,
          1 + (bend_ - 1) * logistic};
}

double Transform::invert(double value) const {
  if (std::isinf(lower_) && std::isinf(upper_)) return value / scale_;
  if (std::isfinite(lower_) && std::isfinite(upper_)) return std::log((value - lower_) / (upper_ - value));
  const double softplus =
      std::log1p((std::isfinite(lower_) ? value - lower_ : upper_ - value) / scale_) / bend_;
  return softplus + std::log(-std::expm1(-softplus));
}

void Transform::tune(std::span<double> draws) {
  if (std::isinf(lower_) == std::isinf(upper_)) return;
  const double median = std::abs(quantile(draws, 0.5) - (std::isfinite(lower_) ? lower_ : upper_));
  const double spread = (quantile(draws, 0.9) - quantile(draws, 0.1)) / 2.56;  // the SD, if they are normal
  if (!(median > 0 && spread > 0)) return;
  // The map is exponential below about one SD from the bound, and again beyond a few times the median.
  scale_ = 4 * median;
  bend_ = std::min(1.0, 0.7 * spread / scale_);
}

}  // namespace ildsim::mcmc
