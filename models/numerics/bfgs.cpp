#include "models/numerics/bfgs.hpp"

#include <algorithm>
#include <limits>
#include <vector>
#include "models/numerics/linear_algebra.hpp"

namespace ildsim {
namespace {

// The quasi-Newton step with the `held` coordinates fixed: -H (g + multipliers on those coordinates).
VectorXd step_holding(const Descent& descent, const std::vector<Index>& held) {
  const MatrixXd& h = descent.inverse_hessian;
  VectorXd gradient = descent.point.gradient;
  for (const Index i : held) gradient[i] = 0;
  VectorXd step = -(h * gradient);
  if (held.empty()) return step;
  const VectorXd multipliers = solve_semidefinite(h(held, held), step(held));
  for (size_t j = 0; j < held.size(); ++j) step -= h.col(held[j]) * multipliers[static_cast<Index>(j)];
  for (const Index i : held) step[i] = 0;
  return step;
}

VectorXd feasible_step(const Descent& descent, const Bounds& bounds) {
  const VectorXd& x = descent.point.x;
  std::vector<Index> held;
  for (Index i = 0; i < x.size(); ++i) {
    if (bounds.blocks(x, i, -descent.point.gradient[i])) held.push_back(i);
  }
  while (true) {
    VectorXd step = step_holding(descent, held);
    const size_t before = held.size();
    for (Index i = 0; i < x.size(); ++i) {
      if (bounds.blocks(x, i, step[i])) held.push_back(i);
    }
    if (held.size() == before) return step;
  }
}

// A point along `step` that meets the weak Wolfe conditions, or that is as far as one may go.
std::optional<Point> line_search(const Objective& objective, const Bounds& bounds, const Point& from,
                                 const VectorXd& step) {
  constexpr double kDecrease = 1e-4;  // the usual Wolfe constants for quasi-Newton methods
  constexpr double kCurvature = 0.9;
  constexpr double kLongestMove = 2;
  constexpr double kRounding = 1e-11;  // relative; changes below it are judged by the slope alone
  constexpr int kTrials = 30;

  double limit = kLongestMove / step.cwiseAbs().maxCoeff();
  for (Index i = 0; i < step.size(); ++i) {
    const double room = (step[i] < 0 ? bounds.lower[i] : bounds.upper[i]) - from.x[i];
    // A little past the bound, so that clamping lands on it exactly.
    if (step[i] != 0) limit = std::min(limit, (room + std::copysign(1e-12, step[i])) / step[i]);
  }

  const double slope = from.gradient.dot(step);
  std::optional<Point> best;
  double low = 0;
  double low_slope = slope;
  double high = std::numeric_limits<double>::infinity();
  double length = std::min(1.0, limit);
  for (int trial = 0; trial < kTrials; ++trial) {
    Point to = evaluate(objective, bounds.clamp(from.x + length * step));
    const double new_slope = to.gradient.dot(step);
    const bool level = to.value <= from.value + kRounding * std::abs(from.value) && new_slope < -0.8 * slope;
    if (to.finite() && (level || to.value <= from.value + kDecrease * length * slope)) {
      if (new_slope >= kCurvature * slope || length == limit) return to;
      best = std::move(to);
      low = length;
      low_slope = new_slope;
      length = std::isinf(high) ? std::min(4 * length, limit) : (low + high) / 2;
    } else {
      high = length;
      const double secant = new_slope > 0 ? low_slope / (low_slope - new_slope) : 0.25;
      length = low + std::clamp(secant, 0.1, 0.7) * (high - low);
    }
  }
  return best;
}

void update_inverse_hessian(MatrixXd& h, const VectorXd& moved, const VectorXd& change) {
  const double curvature = moved.dot(change);
  if (!(curvature > 1e-10 * moved.norm() * change.norm())) return;  // H would not stay positive definite
  const VectorXd image = h * change / curvature;
  const VectorXd half = moved * ((1 + change.dot(image)) / (2 * curvature)) - image;
  for (Index j = 0; j < h.cols(); ++j) h.col(j) += moved * half[j] + half * moved[j];
}

}  // namespace

Point evaluate(const Objective& objective, VectorXd x) {
  Point point{std::move(x), 0, {}};
  point.gradient.setZero(point.x.size());
  point.value = objective(point.x, point.gradient);
  return point;
}

void descend(const Objective& objective, const Bounds& bounds, double tolerance, int max_iterations,
             const std::function<void(const Descent&)>& observe, Descent& descent) {
  while (descent.iterations < max_iterations) {
    const VectorXd step = feasible_step(descent, bounds);
    if (!(-descent.point.gradient.dot(step) > tolerance * tolerance)) return;
    std::optional<Point> next = line_search(objective, bounds, descent.point, step);
    if (!next) return;
    // A coordinate that was held says nothing about the curvature among the others.
    const VectorXd change = (step.array() == 0).select(0, next->gradient - descent.point.gradient);
    update_inverse_hessian(descent.inverse_hessian, next->x - descent.point.x, change);
    descent.point = std::move(*next);
    ++descent.iterations;
    observe(descent);
  }
}

}  // namespace ildsim
