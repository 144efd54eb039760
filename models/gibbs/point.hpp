// Where one chain stands, and the deviances there.
#pragma once

#include <Eigen/Core>

#include "models/gibbs/interpreter.hpp"
#include "models/gibbs/scheme.hpp"

namespace ildsim::gibbs {

class Point {
 public:
  // `start` is the parameters and then the noises, as in multilevel::Posterior::point(). The states are all
  // 0.
  Point(const Scheme& scheme, const Eigen::VectorXd& start, Simd simd);
  void get(Eigen::VectorXd& point);

  double& parameter(size_t k) { return population_[scheme_.model.parameters[k].slot]; }
  std::span<double> column(size_t level, size_t c) { return sheets_[level].column(c); }

  void run(const Routine& routine) { interpreter_->run(routine, population_, sheets_); }
  void draw_states(const Scheme::StateUpdate& update, Random& random);

  double deviance(const Conditional& conditional);
  // By unit. Those of time points hold the steps within their reach.
  void deviances(const Scheme::EffectUpdate& update, std::vector<double>& result);

 private:
  template <class Visit>
  void for_each_noise(const Visit& visit);

  const Scheme& scheme_;
  std::unique_ptr<Interpreter> interpreter_;
  std::vector<double> population_;
  std::array<Sheet, 2> sheets_;
  std::vector<double> by_time_;
};

}  // namespace ildsim::gibbs
