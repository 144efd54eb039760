// Where a line through noisy points crosses a goal, with a 95% interval.
#pragma once

#include <optional>
#include <span>

namespace ildsim {

struct LevelPoint {
  double x;
  double y;  // less the goal
  double variance;
};

struct Crossing {
  double x;
  double lower;
  double upper;
  double slope;
};

// By weighted least squares and Fieller's theorem. Points that stray from the line more than their variances
// allow widen the interval. There is none unless the line rises beyond doubt.
std::optional<Crossing> find_crossing(std::span<const LevelPoint> points);

// The same line's y at x, with its variance.
LevelPoint line_at(std::span<const LevelPoint> points, double x);

}  // namespace ildsim
