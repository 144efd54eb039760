// Expectation-maximisation, for parameters without covariate effects.
#pragma once

#include <limits>

#include "models/families/lmfa/likelihood.hpp"

namespace ildsim::lmfa {

// The M-step. It is parameter-expanded (Liu, Rubin and Wu 1998): the factors' mean and covariance are
// estimated too and then absorbed, without which strong factors converge slowly.
void maximize(const Expectations& expectations, const Problem& problem, Parameters& parameters);

// Brings the variances and weights within their bounds.
void confine(const Problem& problem, Parameters& parameters);

// One start on its way up.
struct Ascent {
  Parameters parameters;
  double loglik = -std::numeric_limits<double>::infinity();  // that of `parameters` is at least this
  double fewest_occasions = 0;                               // expected in any state, per factor plus 2
  double longest_leap = 4;

  void note(const Expectations& expectations);
};

// Two EM steps, a leap along their path (SQUAREM; Varadhan and Roland 2008), and a third step from there. A
// leap that would lower the likelihood is not taken.
void em_cycle(Likelihood& likelihood, const Problem& problem, Ascent& ascent);

}  // namespace ildsim::lmfa
