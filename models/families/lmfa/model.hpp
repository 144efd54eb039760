// The parameters of latent Markov factor analysis. In state k an occasion's items are
//
//     y = intercept + loading f + e,    f ~ N(0, I),    e ~ N(0, diag(unique)),
//
// and the states follow a Markov chain.
#pragma once

#include <Eigen/Core>
#include <vector>

#include "models/families/lmfa/clock.hpp"

namespace ildsim::lmfa {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

struct State {
  VectorXd intercept;
  MatrixXd loading;  // items x factors
  VectorXd unique;

  Index items() const { return loading.rows(); }
  Index factors() const { return loading.cols(); }
  VectorXd variances() const { return loading.rowwise().squaredNorm() + unique; }
};

// weights * exp(sum over c of slopes[c] x[c]), entry by entry.
struct LogLinear {
  MatrixXd weights;
  std::vector<MatrixXd> slopes;

  MatrixXd rates(const VectorXd& x) const;
  MatrixXd probabilities(const VectorXd& x) const;  // the rates, scaled so that each row sums to 1
};

struct Chain {
  Clock clock = Clock::kContinuous;
  LogLinear initial;     // one row
  LogLinear transition;  // intensities with a zero diagonal, or else one step's probabilities

  bool continuous() const { return clock == Clock::kContinuous; }
  Index states() const { return transition.weights.rows(); }

  // Over a gap, which is a whole number of steps unless time is continuous.
  MatrixXd transition_matrix(double gap, const VectorXd& x) const;
};

struct Parameters {
  std::vector<State> states;
  Chain chain;

  // State k of the result is state order[k] of this.
  Parameters reordered(const std::vector<Index>& order) const;
};

}  // namespace ildsim::lmfa
