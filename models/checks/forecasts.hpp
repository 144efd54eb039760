// What the families with a Kalman filter share in making their forecasts.
#pragma once

#include <cmath>

#include "models/checks/checks.hpp"

namespace ildsim::checks {

// From a filter's error and variance for each answer that was given.
template <class Surprise>
std::vector<Forecast> from_surprises(std::span<const double> answers,
                                     const std::vector<Surprise>& surprises) {
  std::vector<Forecast> result(answers.size());
  auto next = surprises.begin();
  for (size_t k = 0; k < result.size(); ++k) {
    if (std::isnan(answers[k])) continue;
    result[k] = {answers[k] - next->error, next->variance};
    ++next;
  }
  return result;
}

// The mean and the variance of forecasts from several draws of the parameters.
inline ByAnswer<Forecast> mixture(size_t draws,
                                  const std::function<ByAnswer<Forecast>(double share)>& forecast) {
  ByAnswer<Forecast> total;
  for (size_t draw = 0; draw < draws; ++draw) {
    const ByAnswer<Forecast> own = forecast((static_cast<double>(draw) + 0.5) / static_cast<double>(draws));
    if (draw == 0) total = own;
    const double weight = 1 / static_cast<double>(draw + 1);
    for (size_t i = 0; draw > 0 && i < own.size(); ++i) {
      for (size_t k = 0; k < own[i].size(); ++k) {
        auto& [mean, variance] = total[i][k];
        const double step = own[i][k].mean - mean;
        mean += weight * step;
        variance += weight * (own[i][k].variance - variance + (1 - weight) * step * step);
      }
    }
  }
  return total;
}

inline constexpr size_t kForecastDraws = 20;

inline size_t draw_at(double share, size_t draws) {
  return static_cast<size_t>(share * static_cast<double>(draws));
}

}  // namespace ildsim::checks
