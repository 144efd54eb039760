// Latent Markov factor analysis straight from its definition: a sum over every path of states, with dense
// normal densities and Eigen's matrix exponential.
#pragma once

#include "models/families/lmfa/model.hpp"
#include "models/families/lmfa/series.hpp"

namespace ildsim::lmfa::test {

struct AllPaths {
  double loglik = 0;
  MatrixXd posteriors;  // states x rows
  double best = 0;      // the log of the largest joint density of the data and a path
  std::vector<Index> best_path;
};

// Every covariate of the person acts on the initial state and on the transitions, if those have slopes.
AllPaths sum_over_paths(const Person& person, const Parameters& parameters, const Timing& timing);

MatrixXd dense_exponential(const MatrixXd& matrix);

}  // namespace ildsim::lmfa::test
