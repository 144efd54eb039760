// Where one chain stands, and the deviances there.
#pragma once

#include <Eigen/Core>

#include "engine/core/wire.hpp"
#include "models/inference/gibbs/interpreter.hpp"
#include "models/inference/gibbs/sweep.hpp"

namespace ildsim::gibbs {

class Point {
 public:
  // `start` is the parameters and then the noises, as in multilevel::Posterior::point(). The states are all
  // 0.
  Point(const Sweep& sweep, const Eigen::VectorXd& start, Simd simd);
  void get(Eigen::VectorXd& point);

  double& parameter(size_t k) { return population_[sweep_.model.parameters[k].slot]; }
  std::span<double> column(size_t level, size_t c) { return storages_[level].column(c); }

  void run(const UnitProgram& program) { interpreter_->run(program, population_, storages_); }
  void draw_states(const Sweep::StateUpdate& update, Random& random);

  double deviance(const Conditional& conditional);
  // By unit. Those of time points hold the steps within their reach.
  void deviances(const Sweep::EffectUpdate& update, std::vector<double>& result);

  void fields(Wire& wire) {
    wire(population_);
    for (ChainStorage& storage : storages_) wire(storage.values, storage.paths);
  }

 private:
  template <class Visit>
  void for_each_noise(const Visit& visit);

  const Sweep& sweep_;
  std::unique_ptr<Interpreter> interpreter_;
  std::vector<double> population_;
  std::array<ChainStorage, 2> storages_;
  std::vector<double> by_time_;
};

}  // namespace ildsim::gibbs
