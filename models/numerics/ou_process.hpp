// A stationary Ornstein-Uhlenbeck process, d x = -drift x dt + noise. Matrices are square and by row.
#pragma once

#include <functional>
#include <span>
#include <vector>

#include "engine/core/random.hpp"
#include "models/numerics/simd.hpp"

namespace ildsim {

struct EigenvalueRange {
  double slowest;    // the smallest real part; the process is stationary if it is positive
  double fastest;    // the largest
  double frequency;  // the largest imaginary part, in radians per unit of time
};
EigenvalueRange decay_rates(std::span<const double> drift, size_t states);

// The V with drift V + V drift' = diag(noise_variances).
std::vector<double> stationary_covariance(std::span<const double> drift,
                                          std::span<const double> noise_variances);

// Overwrites the lower triangle of a positive semi-definite matrix with its Cholesky factor. Returns whether
// it was positive definite; a pivot that is not positive gives a column of zeros.
bool cholesky_in_place(std::span<double> matrix, size_t size);

struct OuProcess {
  size_t states;
  std::span<const double> drift;
  std::span<const double> covariance;  // the stationary one
  Simd simd;

  // For each lag, the matrix of Cov(x[i](t + lag), x[j](t)).
  std::vector<double> lagged_covariances(std::span<const double> lags) const;

  // The shortest lag at which the autocorrelation of x[i] is one half; NaN if it never is.
  double half_life(size_t i) const;

  // An exact draw at ascending times, one row per time.
  std::vector<double> sample_path(std::span<const double> times, Random& random) const {
    return sample_path(times, [&] { return random.normal(); });
  }
  // The same means and covariances, from any shocks with the mean 0 and the variance 1.
  std::vector<double> sample_path(std::span<const double> times, const std::function<double()>& shock) const;
};

// In ou_transition.cpp. exp(-drift gap) for each gap, one after the other. All matrices are `states` x
// `states`, by row.
std::vector<double> ou_transitions(std::span<const double> drift, size_t states, std::span<const double> gaps,
                                   Simd simd);

}  // namespace ildsim
