// The E-step in the model's terms, and the gradient that follows from it by Fisher's identity.
#pragma once

#include "engine/core/context.hpp"
#include "models/families/lmfa/kernel.hpp"
#include "models/families/lmfa/problem.hpp"

namespace ildsim::lmfa {

// Expected sums over the occasions in one state, with v = (1, factors).
struct StateMoments {
  VectorXd squares;            // y^2, by item
  MatrixXd products;           // y v', items x (1 + factors)
  MatrixXd moments;            // v v'
  std::vector<MatrixXd> lost;  // by item: v v' where it is missing; empty if none is

  double occasions() const { return moments(0, 0); }
  MatrixXd moments_of(Index item) const {
    return lost.empty() ? moments : MatrixXd(moments - lost[static_cast<size_t>(item)]);
  }
};

// See RateSums.
struct RateMoments {
  MatrixXd gain;
  MatrixXd loss;
  std::vector<MatrixXd> slopes;
};

struct Expectations {
  double loglik = 0;  // in internal units
  std::vector<StateMoments> states;
  RateMoments initial;
  RateMoments transition;
};

// For parameters of one shape, in internal units. One per thread.
class Likelihood {
 public:
  Likelihood(const Panel& panel, const Shape& shape, Clock clock, Simd simd, StopToken stop = {});
  Likelihood(const Problem& problem, const Shape& shape, StopToken stop)
      : Likelihood(problem.panel, shape, problem.timing.clock, problem.simd, stop) {}

  // The result holds until the next call.
  const Expectations& expect(const Parameters& parameters, Trace* trace = nullptr);

  const Expectations& latest() const { return expectations_; }
  int evaluations() const { return evaluations_; }

 private:
  std::unique_ptr<Kernel> kernel_;
  StopToken stop_;
  KernelTerms terms_;
  KernelSums sums_;
  std::vector<MatrixXd> unwhiten_;  // by state: (1, f) from (1, u)
  Expectations expectations_;
  int evaluations_ = 0;
};

// The derivatives of the log-likelihood, each in the place of its parameter.
Parameters gradient(const Parameters& parameters, const Expectations& expectations);

}  // namespace ildsim::lmfa
