// Two log SDs a and b whose variances add up, as those of a process and of its measurement error do, lie on a
// bent ridge where the data tell only the sum. No metric can follow it. The sampler therefore moves
//
//   a + s and b + s,   with s = log(cosh(a - b - offset)) / 2,
//
// whose mean is the log of the total SD. The Jacobian is 1. Which pairs gain from it is learnt in the
// warm-up.
#pragma once

#include <Eigen/Core>
#include <span>
#include <vector>

#include "engine/core/wire.hpp"

namespace ildsim::mcmc {

class VarianceSumTransform {
 public:
  VarianceSumTransform() = default;
  // From draws and the gradients at them, one in each column. It pairs only `candidates`, each at most once.
  VarianceSumTransform(const Eigen::MatrixXd& draws, const Eigen::MatrixXd& gradients,
                       std::span<const size_t> candidates);

  void straighten(std::span<double> values) const { shear(values, 1); }
  void bend(std::span<double> values) const { shear(values, -1); }
  // Makes it the gradient with respect to the straightened values.
  void straighten_gradient(std::span<const double> values, std::span<double> gradient) const;

  void fields(Wire& wire) { wire(pairs_); }

 private:
  struct Pair {
    size_t a, b;
    double offset;
  };
  void shear(std::span<double> values, double sign) const;

  std::vector<Pair> pairs_;
};

}  // namespace ildsim::mcmc
