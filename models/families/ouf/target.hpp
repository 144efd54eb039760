// What the optimisers minimise.
#pragma once

#include "engine/core/context.hpp"
#include "models/families/ouf/coordinates.hpp"
#include "models/families/ouf/likelihood.hpp"

namespace ildsim::ouf {

// Minus the log-likelihood in internal units, as a function of the coordinates. One per thread.
class Target {
 public:
  Target(const Panel& panel, Coordinates coordinates, Simd simd, StopToken stop)
      : likelihood_(make_likelihood(panel, simd)),
        coordinates_(std::move(coordinates)),
        parameters_(panel.structure),
        gradient_(panel.structure),
        stop_(stop) {}

  double operator()(const Eigen::VectorXd& x, Eigen::VectorXd& gradient) {
    stop_.throw_if_stopped();
    ++evaluations;
    coordinates_.unpack(x, parameters_);
    const double loglik = likelihood_->evaluate(parameters_, gradient_);
    coordinates_.chain(parameters_, gradient_, gradient);
    gradient = -gradient;
    return -loglik;
  }

  int evaluations = 0;

 private:
  std::unique_ptr<Likelihood> likelihood_;
  Coordinates coordinates_;
  Whitened parameters_;
  Whitened gradient_;
  StopToken stop_;
};

}  // namespace ildsim::ouf
