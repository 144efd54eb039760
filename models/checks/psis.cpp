#include "models/checks/psis.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace ildsim::checks {
namespace {

double log_sum_exp(std::span<const double> logs) {
  const double top = std::ranges::max(logs);
  double total = 0;
  for (const double value : logs) total += std::exp(value - top);
  return top + std::log(total);
}

struct Pareto {
  double shape, scale;

  double quantile(double p) const { return scale * std::expm1(-shape * std::log1p(-p)) / shape; }
};

// Zhang and Stephens (2009): the posterior mean of theta = -shape / scale on a grid, with the shape profiled
// out. The excesses ascend. The shape is then drawn towards 0.5, as if by ten more of them.
Pareto fit_pareto(std::span<const double> excesses) {
  const auto count = static_cast<double>(excesses.size());
  const auto shape_at = [&](double theta) {
    double total = 0;
    for (const double excess : excesses) total += std::log1p(-theta * excess);
    return total / count;
  };
  const double quartile = excesses[(excesses.size() + 2) / 4 - 1];
  const size_t points = 30 + static_cast<size_t>(std::sqrt(count));
  std::vector<double> thetas, profile;
  for (size_t j = 0; j < points; ++j) {
    const double theta =
        1 / excesses.back() +
        (1 - std::sqrt(static_cast<double>(points) / (static_cast<double>(j) + 0.5))) / (3 * quartile);
    const double shape = shape_at(theta);
    thetas.push_back(theta);
    profile.push_back(count * (std::log(-theta / shape) - shape - 1));
  }
  const double whole = log_sum_exp(profile);
  double theta = 0;
  for (size_t j = 0; j < points; ++j) theta += thetas[j] * std::exp(profile[j] - whole);
  const double shape = shape_at(theta);
  return {(count * shape + 5) / (count + 10), -shape / theta};
}

}  // namespace

SmoothedWeights smooth_weights(std::span<const double> log_ratios) {
  constexpr size_t kShortestTail = 5;
  const double top = std::ranges::max(log_ratios), draws = static_cast<double>(log_ratios.size());
  SmoothedWeights result{{}, HUGE_VAL};
  std::vector<double>& logs = result.logs;
  for (const double ratio : log_ratios) logs.push_back(ratio - top);
  const auto length = static_cast<size_t>(std::ceil(std::min(0.2 * draws, 3 * std::sqrt(draws))));
  if (length >= kShortestTail) {
    std::vector<size_t> order(logs.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, {}, [&](size_t k) { return logs[k]; });
    const std::span<const size_t> tail = std::span(order).last(length);
    const double cut = std::exp(logs[order[order.size() - length - 1]]);
    std::vector<double> excesses;
    for (const size_t k : tail) excesses.push_back(std::exp(logs[k]) - cut);
    const Pareto pareto = fit_pareto(excesses);
    for (size_t j = 0; std::isfinite(pareto.shape) && j < length; ++j) {
      const double p = (static_cast<double>(j) + 0.5) / static_cast<double>(length);
      logs[tail[j]] = std::min(std::log(cut + pareto.quantile(p)), 0.0);
      result.pareto_k = pareto.shape;
    }
  }
  const double whole = log_sum_exp(logs);
  for (double& value : logs) value -= whole;
  return result;
}

LeftOut leave_out(std::span<const double> log_likelihoods) {
  if (!std::ranges::all_of(log_likelihoods, [](double value) { return std::isfinite(value); }))
    return {NAN, NAN, HUGE_VAL};
  std::vector<double> ratios;
  for (const double value : log_likelihoods) ratios.push_back(-value);
  auto [logs, pareto_k] = smooth_weights(ratios);
  for (size_t k = 0; k < logs.size(); ++k) logs[k] += log_likelihoods[k];
  return {log_sum_exp(logs), log_sum_exp(log_likelihoods) - std::log(static_cast<double>(logs.size())),
          pareto_k};
}

}  // namespace ildsim::checks
