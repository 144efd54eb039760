// Dense BFGS within bounds. Coordinates should be scaled so that a change of 1 is large but not absurd.
#pragma once

#include <Eigen/Core>
#include <functional>
#include <optional>

namespace ildsim {

// The value to minimise at x; it also sets the gradient. A value that is not finite means "step back".
using Objective = std::function<double(const Eigen::VectorXd& x, Eigen::VectorXd& gradient)>;

struct Bounds {
  Eigen::VectorXd lower;
  Eigen::VectorXd upper;

  Eigen::VectorXd clamp(const Eigen::VectorXd& x) const { return x.cwiseMax(lower).cwiseMin(upper); }

  // Whether coordinate i is on a bound that a move with the sign of `change` would cross.
  bool blocks(const Eigen::VectorXd& x, Eigen::Index i, double change) const {
    return (change < 0 && x[i] <= lower[i]) || (change > 0 && x[i] >= upper[i]);
  }
};

struct Point {
  Eigen::VectorXd x;
  double value = 0;
  Eigen::VectorXd gradient;

  bool finite() const { return std::isfinite(value) && gradient.allFinite(); }
};

Point evaluate(const Objective& objective, Eigen::VectorXd x);

struct Descent {
  Point point;
  Eigen::MatrixXd inverse_hessian;  // an approximation; positive definite
  int iterations = 0;
};

// Iterates until g' H^-1 g falls below `tolerance` squared, no step helps, or `iterations` reaches
// `max_iterations`. It is no proof of a minimum, since H is only a guess: see minimize.hpp.
// `observe` is called after each iteration.
void descend(const Objective& objective, const Bounds& bounds, double tolerance, int max_iterations,
             const std::function<void(const Descent&)>& observe, Descent& descent);

}  // namespace ildsim
