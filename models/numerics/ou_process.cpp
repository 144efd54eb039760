#include "models/numerics/ou_process.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "engine/core/dataset.hpp"
#include "models/numerics/linear_algebra.hpp"

namespace ildsim {
namespace {

// result = a b for square matrices. They are too small for a general product to pay.
void multiply(const double* a, const double* b, size_t size, double* result) {
  for (size_t i = 0; i < size; ++i) {
    for (size_t j = 0; j < size; ++j) {
      double total = 0;
      for (size_t k = 0; k < size; ++k) total += a[i * size + k] * b[k * size + j];
      result[i * size + j] = total;
    }
  }
}

}  // namespace

EigenvalueRange decay_rates(std::span<const double> drift, size_t states) {
  const auto size = static_cast<Index>(states);
  const MatrixXd transposed = Eigen::Map<const MatrixXd>(drift.data(), size, size);
  const Eigen::VectorXcd values = eigenvalues(transposed);
  return {values.real().minCoeff(), values.real().maxCoeff(), values.imag().maxCoeff()};
}

std::vector<double> stationary_covariance(std::span<const double> drift,
                                          std::span<const double> noise_variances) {
  const auto p = static_cast<Index>(noise_variances.size());
  const Eigen::Map<const MatrixXd> transposed(drift.data(), p, p);
  // One equation and one unknown for each entry of the lower triangle.
  const auto entry = [](Index i, Index j) {
    return std::max(i, j) * (std::max(i, j) + 1) / 2 + std::min(i, j);
  };
  MatrixXd equations = MatrixXd::Zero(entry(p, 0), entry(p, 0));
  VectorXd noise = VectorXd::Zero(entry(p, 0));
  for (Index i = 0; i < p; ++i) {
    noise[entry(i, i)] = noise_variances[static_cast<size_t>(i)];
    for (Index j = 0; j <= i; ++j) {
      for (Index k = 0; k < p; ++k) {
        equations(entry(i, j), entry(k, j)) += transposed(k, i);
        equations(entry(i, j), entry(i, k)) += transposed(k, j);
      }
    }
  }
  const VectorXd solution = solve_square(equations, noise);
  std::vector<double> result;
  for (Index i = 0; i < p; ++i) {
    for (Index j = 0; j < p; ++j) result.push_back(solution[entry(i, j)]);
  }
  return result;
}

bool cholesky_in_place(std::span<double> matrix, size_t size) {
  bool definite = true;
  for (size_t j = 0; j < size; ++j) {
    for (size_t i = j; i < size; ++i) {
      for (size_t k = 0; k < j; ++k) matrix[i * size + j] -= matrix[i * size + k] * matrix[j * size + k];
    }
    const double pivot = matrix[j * size + j];
    definite = definite && pivot > 0;
    const double scale = pivot > 0 ? 1 / std::sqrt(pivot) : 0;
    for (size_t i = j; i < size; ++i) matrix[i * size + j] *= scale;
  }
  return definite;
}

std::vector<double> OuProcess::lagged_covariances(std::span<const double> lags) const {
  const std::vector<double> transitions = ou_transitions(drift, states, lags, simd);
  std::vector<double> result(transitions.size());
  for (size_t at = 0; at < result.size(); at += states * states) {
    multiply(&transitions[at], covariance.data(), states, &result[at]);
  }
  return result;
}

double OuProcess::half_life(size_t i) const {
  constexpr size_t kGrid = 32;
  constexpr int kMostSweeps = 16;  // each covers a factor of 2^4
  constexpr int kRefinements = 4;  // each narrows 32-fold, and interpolation squares the final width
  const size_t entry = i * states + i;
  double low = 0;
  double high = kMissing;
  double above = 0.5;  // the autocorrelation less one half, at `low` and at `high`
  double below = kMissing;
  std::vector<double> lags(kGrid);
  const auto narrow = [&] {
    const std::vector<double> values = lagged_covariances(lags);
    for (size_t n = 0; n < kGrid; ++n) {
      const double excess = values[n * states * states + entry] / covariance[entry] - 0.5;
      (excess > 0 ? low : high) = lags[n];
      (excess > 0 ? above : below) = excess;
      if (!(excess > 0)) return;
    }
  };

  // Nothing can fall by half before a tenth of the time scale of the whole drift.
  double lag = 0.1 / std::sqrt(std::inner_product(drift.begin(), drift.end(), drift.begin(), 1e-200));
  for (int sweep = 0; sweep < kMostSweeps && std::isnan(high); ++sweep) {
    for (double& next : lags) next = lag *= std::exp2(0.125);
    narrow();
  }
  for (int round = 0; round < kRefinements && !std::isnan(high); ++round) {
    for (size_t n = 0; n < kGrid; ++n) lags[n] = low + (high - low) * static_cast<double>(n + 1) / kGrid;
    narrow();
  }
  return low + (high - low) * above / (above - below);
}

std::vector<double> OuProcess::sample_path(std::span<const double> times,
                                           const std::function<double()>& shock) const {
  const size_t p = states;
  std::vector<double> gaps(times.size());
  for (size_t t = 1; t < times.size(); ++t) gaps[t] = times[t] - times[t - 1];
  std::vector<double> transitions = ou_transitions(drift, p, gaps, simd);
  std::fill_n(transitions.begin(), times.empty() ? 0 : p * p, 0.0);  // the first draw has no past

  std::vector<double> path(times.size() * p);
  std::vector<double> lagged(p * p);
  std::vector<double> noise(p * p);
  std::vector<double> shocks(p);
  for (size_t t = 0; t < times.size(); ++t) {
    const double* a = &transitions[t * p * p];
    multiply(a, covariance.data(), p, lagged.data());
    for (size_t i = 0; i < p; ++i) {
      for (size_t j = 0; j <= i; ++j) {  // V - A V A'
        noise[i * p + j] =
            covariance[i * p + j] - std::inner_product(a + j * p, a + (j + 1) * p, &lagged[i * p], 0.0);
      }
    }
    cholesky_in_place(noise, p);
    for (size_t i = 0; i < p; ++i) {
      shocks[i] = shock();
      const double past =
          t == 0 ? 0 : std::inner_product(a + i * p, a + (i + 1) * p, &path[(t - 1) * p], 0.0);
      path[t * p + i] = std::inner_product(shocks.data(), shocks.data() + i + 1, &noise[i * p], past);
    }
  }
  return path;
}

}  // namespace ildsim
