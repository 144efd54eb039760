#include "engine/analysis/crossing.hpp"

#include <algorithm>
#include <cmath>

#include "engine/core/statistics.hpp"

namespace ildsim {
namespace {

struct WeightedLine {
  double weight;
  double mean_x;
  double mean_y;
  double xx;
  double slope;
  double inflation;  // of every variance
};

WeightedLine fit_line(std::span<const LevelPoint> points) {
  double weight = 0, mean_x = 0, mean_y = 0;
  for (const auto& [x, y, variance] : points) {
    weight += 1 / variance;
    mean_x += (x - mean_x) / variance / weight;
    mean_y += (y - mean_y) / variance / weight;
  }
  double xx = 0, xy = 0;
  for (const auto& [x, y, variance] : points) {
    xx += (x - mean_x) * (x - mean_x) / variance;
    xy += (x - mean_x) * (y - mean_y) / variance;
  }
  const double slope = xy / xx;
  double misfit = 0;
  for (const auto& [x, y, variance] : points)
    misfit += std::pow(y - mean_y - slope * (x - mean_x), 2) / variance;
  const double inflation =
      points.size() > 2 ? std::max(1.0, misfit / static_cast<double>(points.size() - 2)) : 1;
  return {weight, mean_x, mean_y, xx, slope, inflation};
}

}  // namespace

LevelPoint line_at(std::span<const LevelPoint> points, double x) {
  const auto [weight, mean_x, mean_y, xx, slope, inflation] = fit_line(points);
  return {x, mean_y + slope * (x - mean_x), inflation * (1 / weight + (x - mean_x) * (x - mean_x) / xx)};
}

std::optional<Crossing> find_crossing(std::span<const LevelPoint> points) {
  constexpr double kLeastSlopeInSes = 4;
  if (points.size() < 2) return std::nullopt;
  const auto [weight, mean_x, mean_y, xx, slope, inflation] = fit_line(points);
  if (!(slope * std::sqrt(xx) >= kLeastSlopeInSes)) return std::nullopt;

  // The d with (mean_y + slope d)^2 <= z^2 (1 / weight + d^2 / xx). If a is not positive, they have no
  // bounds.
  const double z2 = std::pow(normal_half_width(0.95), 2) * inflation;
  const double a = slope * slope - z2 / xx;
  const double root = mean_x - mean_y / slope;
  if (!(a > 0)) return Crossing{root, -HUGE_VAL, HUGE_VAL, slope};
  const double centre = mean_x - mean_y * slope / a;
  const double reach = std::sqrt(z2 * (a / weight + mean_y * mean_y / xx)) / a;
  return Crossing{root, centre - reach, centre + reach, slope};
}

}  // namespace ildsim
