#include "models/numerics/minimize.hpp"

#include <algorithm>
#include <numeric>
#include <stdexcept>
#include "models/numerics/linear_algebra.hpp"

namespace ildsim {
namespace {

// R with R R' the inverse Hessian, once flat and negative directions are made to curve upwards.
MatrixXd inverse_root(const Curvature& curvature) {
  return curvature.axes *
         curvature.values.cwiseAbs().cwiseMax(Curvature::kFlat).cwiseSqrt().cwiseInverse().asDiagonal();
}

// Only the columns of the `free` coordinates are filled in.
MatrixXd hessian_columns(const Objective& objective, const Point& point, const std::vector<Index>& free,
                         bool forward) {
  // Near the square root and the cube root of the gradient's relative rounding error.
  const double length = forward ? 1e-6 : 2e-5;
  const VectorXd& x = point.x;
  MatrixXd hessian = MatrixXd::Zero(x.size(), x.size());
  for (const Index i : free) {
    const VectorXd step = length * VectorXd::Unit(x.size(), i);
    const VectorXd ahead = evaluate(objective, x + step).gradient;
    hessian.col(i) = (ahead - (forward ? point.gradient : evaluate(objective, x - step).gradient)) /
                     (forward ? length : 2 * length);
  }
  if (!hessian.allFinite()) throw std::runtime_error("the likelihood cannot be computed near the estimates");
  return hessian;
}

// R with R R' = H^-1, if H is positive definite and the trace of H^-1 rules out a flat direction.
std::optional<MatrixXd> cholesky_axes(const MatrixXd& hessian) {
  constexpr Index kColumns = 48;  // at a time, so that the zeros of the triangle cost little
  const Cholesky factor(hessian);
  if (!factor.is_definite) return std::nullopt;
  const MatrixXd upper = factor.lower.transpose();
  MatrixXd root = MatrixXd::Identity(upper.rows(), upper.cols());
  for (Index first = 0; first < root.cols(); first += kColumns) {
    const Index end = std::min(first + kColumns, root.cols());
    upper.topLeftCorner(end, end).triangularView<Eigen::Upper>().solveInPlace(
        root.block(0, first, end, end - first));
  }
  return root.squaredNorm() < 1 / Curvature::kFlat ? std::optional(root) : std::nullopt;
}

// A bound holds a coordinate if the gradient pushes against it, or if the Newton step does.
Curvature measure_curvature(const Objective& objective, const Bounds& bounds, const Point& point, bool many) {
  Curvature curvature;
  std::vector<Index> free(static_cast<size_t>(point.x.size()));
  std::iota(free.begin(), free.end(), 0);
  const auto hold_blocked = [&](const VectorXd& move) {
    return std::erase_if(free, [&](Index i) {
      if (!bounds.blocks(point.x, i, move[i])) return false;
      curvature.held.push_back(i);
      return true;
    });
  };
  hold_blocked(-point.gradient);
  const MatrixXd hessian = hessian_columns(objective, point, free, many);
  do {
    curvature.values.resize(0);
    curvature.axes.setZero(point.x.size(), static_cast<Index>(free.size()));
    if (free.empty()) break;
    const MatrixXd corner = hessian(free, free);
    const MatrixXd symmetric = (corner + corner.transpose()) / 2;
    if (const auto axes = many ? cholesky_axes(symmetric) : std::nullopt) {
      curvature.values.setOnes(axes->cols());
      curvature.axes(free, Eigen::indexing::all) = *axes;
      continue;
    }
    const SymmetricEigen solver(symmetric);
    curvature.values = solver.values;
    curvature.axes(free, Eigen::indexing::all) = solver.vectors;
  } while (hold_blocked(-(inverse_root(curvature) * (inverse_root(curvature).transpose() * point.gradient))) >
           0);
  std::sort(curvature.held.begin(), curvature.held.end());
  return curvature;
}

// At a saddle the gradient vanishes too. Returns a point that is lower by more than `gain`, if there is one.
std::optional<Point> leave_saddle(const Objective& objective, const Bounds& bounds, const Point& point,
                                  const Curvature& curvature, double gain) {
  if (curvature.values.size() == 0 || curvature.values[0] > -Curvature::kFlat) return std::nullopt;
  for (const double length : {1.0, -1.0, 0.1, -0.1, 0.01, -0.01}) {
    const VectorXd x = point.x + length * curvature.axes.col(0);
    Point other = evaluate(objective, bounds.clamp(x));
    if (other.finite() && other.value < point.value - gain) return other;
  }
  return std::nullopt;
}

}  // namespace

Descent begin_descent(const Objective& objective, const VectorXd& x, const VectorXd& curvature) {
  Descent descent{evaluate(objective, x), curvature.cwiseInverse().asDiagonal(), 0};
  if (!descent.point.finite())
    throw std::runtime_error("the likelihood cannot be computed at the starting values");
  return descent;
}

Minimum minimize(const Objective& objective, const Bounds& bounds, Descent descent,
                 const MinimizeOptions& options) {
  // BFGS aims lower than the test, so that its guess at the Hessian may be off and the test still pass.
  const double aim = options.tolerance / 10;
  descend(objective, bounds, aim, options.max_iterations, options.observe, descent);
  while (true) {
    Minimum result{Termination::kConverged, descent.point,
                   measure_curvature(objective, bounds, descent.point, options.many_coordinates), 0,
                   descent.iterations};
    const MatrixXd root = inverse_root(result.curvature);
    result.scaled_gradient = (root.transpose() * result.point.gradient).norm();
    std::optional<Point> lower;
    if (result.scaled_gradient < options.tolerance) {
      lower = leave_saddle(objective, bounds, result.point, result.curvature,
                           options.tolerance * options.tolerance);
      if (!lower) return result;
    }
    if (descent.iterations >= options.max_iterations) {
      result.termination = Termination::kIterationLimit;
      return result;
    }

    if (lower) {
      descent.point = std::move(*lower);
      ++descent.iterations;
    }
    descent.inverse_hessian = root * root.transpose();
    for (const Index i : result.curvature.held) descent.inverse_hessian(i, i) = 1;
    descend(objective, bounds, aim, options.max_iterations, options.observe, descent);
    if (descent.iterations == result.iterations) {
      result.termination = Termination::kNoProgress;
      return result;
    }
  }
}

}  // namespace ildsim
