// Random starting values around the principal components of the pooled data, in internal units.
#pragma once

#include "engine/core/random.hpp"
#include "models/families/lmfa/problem.hpp"

namespace ildsim::lmfa {

class Starts {
 public:
  explicit Starts(const Problem& problem);

  Parameters draw(const Shape& shape, Random random) const;

 private:
  State pooled_state(Index factors) const;

  const Problem& problem_;
  VectorXd variances_;  // of the components, largest first
  MatrixXd components_;
};

MatrixXd normal_matrix(Index rows, Index columns, Random& random);

// Its states last for about seven gaps.
Chain sticky_chain(Index states, Clock clock, const Units& units);

// The state with its weakest factors dropped, or with faint random ones added.
State with_factors(const State& state, Index factors, Random& random);

}  // namespace ildsim::lmfa
