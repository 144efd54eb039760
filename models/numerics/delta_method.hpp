// Standard errors and Wald intervals for functions of the coordinates at a maximum of the likelihood.
#pragma once

#include <vector>

#include "engine/core/fit.hpp"
#include "models/numerics/minimize.hpp"

namespace ildsim {

class DeltaMethod {
 public:
  // Coordinates that a bound holds count as known, except the `unknown` ones, whose bound stands in for
  // infinity. They count as flat directions with an SE of 1: a function with a limit out there is about one
  // slope from it.
  DeltaMethod(const Curvature& curvature, const std::vector<Eigen::Index>& unknown);

  // The SE of a function whose derivatives are `slopes` from coordinate `first` on, and zero elsewhere.
  // It is missing if the function is constant, or if its variance comes mostly from flat directions.
  double se(Eigen::Index first, const Eigen::VectorXd& slopes) const;

  // The same for each row of `slopes`.
  Eigen::VectorXd ses(Eigen::Index first, const Eigen::MatrixXd& slopes) const;

  // The covariance of a run of coordinates, without the flat directions.
  Eigen::MatrixXd covariance(Eigen::Index first, Eigen::Index count) const;

 private:
  Eigen::MatrixXd curved_;  // both are roots: a variance is the squared norm of slopes' * root
  Eigen::MatrixXd flat_;
};

// Each sets the interval to `z` SEs on either side on its own scale, and maps it back.
void set_plain_interval(Estimate& estimate, double z);
void set_log_interval(Estimate& estimate, double z, double offset);  // log(value + offset); cut at zero
void set_probability_interval(Estimate& estimate, double z);         // logit(value)
void set_correlation_interval(Estimate& estimate, double z);         // atanh(value)

}  // namespace ildsim
