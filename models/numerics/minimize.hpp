// Minimises a negative log-likelihood, and checks the result against its real Hessian.
#pragma once

#include <vector>

#include "models/numerics/bfgs.hpp"

namespace ildsim {

// The Hessian over the coordinates that no bound holds, from differences of the gradient.
struct Curvature {
  // A direction that curves less than this has an SE above 30: the data say nothing about it.
  static constexpr double kFlat = 1e-3;

  std::vector<Eigen::Index> held;  // the other coordinates
  // axes' H axes = diag(values), ascending. The axes have zeros at the held coordinates. They are the
  // eigenvectors, except that with `many_coordinates` any others may do if no direction is flat.
  Eigen::VectorXd values;
  Eigen::MatrixXd axes;
};

struct MinimizeOptions {
  // Converged means sqrt(g' H^-1 g) < tolerance: the minimum is within that many SEs in every direction.
  double tolerance = 1e-3;
  int max_iterations = 2000;
  // Takes the Hessian from forward differences, and tries a Cholesky factor before eigenvectors.
  bool many_coordinates = false;
  std::function<void(const Descent&)> observe = [](const Descent&) {};
};

enum class Termination { kConverged, kIterationLimit, kNoProgress };

struct Minimum {
  Termination termination = Termination::kNoProgress;
  Point point;
  Curvature curvature;
  double scaled_gradient = 0;  // sqrt(g' H^-1 g)
  int iterations = 0;
};

// Begins a descent at x, with a rough guess at the Hessian's diagonal. Throws if the objective is not finite.
Descent begin_descent(const Objective& objective, const Eigen::VectorXd& x, const Eigen::VectorXd& curvature);

// Runs BFGS, and restarts it from the real Hessian until the test on the scaled gradient passes and no
// direction of negative curvature leads lower. The objective must be smooth up to 1e-4 beyond the bounds.
Minimum minimize(const Objective& objective, const Bounds& bounds, Descent descent,
                 const MinimizeOptions& options);

}  // namespace ildsim
