// Maps an unbounded coordinate x to a parameter within its bounds.
//
// With one bound the distance from it is scale * ((1 + e^x)^bend - 1). A bend of 1 makes that the usual
// exponential. A smaller one makes it linear in between: the posterior of an SD that may well be zero then
// has neither the long tail nor the steep wall that it has on the log scale.
#pragma once

#include <span>

namespace ildsim::mcmc {

class Transform {
 public:
  struct Image {
    double value;
    double slope;  // of the value
    double log_jacobian;
    double log_jacobian_slope;
  };

  // Moving x by 1 near x = 0 moves the parameter by about `unit`, or by its distance from the bound.
  Transform(double lower, double upper, double unit);
  Transform() = default;

  Image apply(double x) const;
  double invert(double value) const;

  // Fits the bend to draws of the parameter. It reorders them.
  void tune(std::span<double> draws);

 private:
  double lower_ = 0;
  double upper_ = 0;
  double scale_ = 1;
  double bend_ = 1;
};

}  // namespace ildsim::mcmc
