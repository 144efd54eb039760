// The updates of one effect and of one parameter. A normal conditional is drawn from exactly, since three
// values of a quadratic deviance give its mean and precision. Any other gets Metropolis steps, whose size is
// tuned in warm-up while `gain` is above 0.
#pragma once

#include "models/inference/gibbs/point.hpp"
#include "models/inference/mcmc/transform.hpp"

namespace ildsim::gibbs {

// All units at once, or in turns if they are time points within each other's reach.
class EffectMove {
 public:
  explicit EffectMove(const Sweep::EffectUpdate& update) : update_(update) {}
  void make(Point& point, double gain, Random& random);
  void fields(Wire& wire) { wire(information_); }

 private:
  struct Turn {
    std::span<double> anchors;
    std::span<const double> prior_precisions;
    size_t first;
    size_t stride;
  };
  void draw(Point& point, const Turn& turn, Random& random);
  void step(Point& point, const Turn& turn, double gain, Random& random);

  const Sweep::EffectUpdate& update_;
  std::vector<double> information_;  // by unit: the tuned guess at what its data add to the prior precision
  std::vector<double> before_, here_, above_, below_;
};

class ParameterMove {
 public:
  // Without `stretch` a step is on the parameter's own scale, and with it on an unbounded one.
  ParameterMove(const Sweep::ParameterUpdate& update, const multilevel::Parameter& parameter, bool stretch);
  void make(Point& point, double gain, Random& random);
  void fields(Wire& wire) { wire(spread_, step_size_); }

 private:
  double deviance_at(Point& point, double value) const;
  bool allows(double value) const { return value > prior_.lower && value < prior_.upper; }
  bool draw(Point& point, Random& random);
  void step(Point& point, double gain, Random& random);

  const Sweep::ParameterUpdate& update_;
  const mcmc::Prior& prior_;
  mcmc::Transform transform_;
  double spread_;
  double step_size_ = 0.1;
};

}  // namespace ildsim::gibbs
