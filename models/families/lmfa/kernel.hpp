// The E-step on vector lanes: the log-likelihood, and the expected sums from which both the M-step and the
// gradient follow. likelihood.hpp puts it in the model's terms. Matrices here are stored by row.
#pragma once

#include <memory>
#include <vector>

#include "models/families/lmfa/panel.hpp"
#include "models/numerics/simd.hpp"

namespace ildsim::lmfa {

// One state. With L L' = I + loading' diag(1 / unique) loading, the factors are taken as u = L' f, whose
// variance given a complete occasion is I. Its mean is then W' (y - intercept), with
// W = diag(1 / unique) loading L^-T, and by the Woodbury identity
//
//     log density = constant + sum over items of (a y^2 + b y) + |mean|^2 / 2.
struct StateTerms {
  double constant = 0;
  std::vector<double> coefficients;  // by item: a, b, and its row of W
  std::vector<double> offset;        // -W' intercept
  std::vector<double> undo;          // by item: its part of `constant`, its intercept, its unique variance
};

// Sums over the occasions, weighted by the state's posterior probability. v is (1, u).
struct StateSums {
  std::vector<double> items;    // by item: y^2, and y v
  std::vector<double> moments;  // v v'; its lower triangle
  std::vector<double> lost;     // by item: the same over the occasions that lack it; empty if none does
};

// A LogLinear. Without slopes, the panel's covariates are ignored.
struct RateTerms {
  std::vector<double> weights;
  std::vector<double> slopes;  // by covariate
};

// The derivative of the log-likelihood by a weight is gain - loss. Times the weight, these two are the
// expected count of that move given the data, and the count that the weight predicts.
struct RateSums {
  std::vector<double> gain;
  std::vector<double> loss;
  std::vector<double> slopes;  // derivatives
};

struct KernelTerms {
  std::vector<StateTerms> states;
  RateTerms initial;
  RateTerms transition;
};

struct KernelSums {
  std::vector<StateSums> states;
  RateSums initial;
  RateSums transition;
};

// By step, then entry, then lane.
struct Trace {
  std::vector<double> log_densities;
  std::vector<double> transitions;  // a group's first matrix has the initial probabilities in every row
  std::vector<double> posteriors;
};

// It holds working memory, so each thread needs its own.
class Kernel {
 public:
  virtual ~Kernel() = default;
  virtual double run(const KernelTerms& terms, KernelSums& sums, Trace* trace) = 0;
};

// The panel must outlive the kernel, and have the width of `simd`.
std::unique_ptr<Kernel> make_kernel(const Panel& panel, const Shape& shape, Clock clock, Simd simd);

}  // namespace ildsim::lmfa
