// Sets saved fits of the same data side by side, and tests those that are nested.
#pragma once

#include <map>

#include "engine/services/options.hpp"

namespace ildsim::services {

// What a saved fit keeps of its data, so that it can be told from a fit of other data: the number of answers,
// and a digest of each column. The order of the persons and of the columns does not matter.
Json data_digests(const Dataset& data);

struct ComparedFit {
  std::string path, model, estimator, status;
  std::vector<Estimate> estimates;
  double loglik = kMissing, loglik_error = kMissing, free_parameters = kMissing, aic = kMissing,
         bic = kMissing;
  double elpd = kMissing, elpd_se = kMissing;
  double elpd_difference = kMissing, difference_se = kMissing;  // from the fit with the highest
};

struct LikelihoodRatio {
  size_t smaller, larger;  // among the fits
  double statistic, error, df;
  // With any, the statistic has an equal mixture of chi-squared distributions with df - 1 and df degrees of
  // freedom (Stram and Lee 1994). With several, that gives an upper bound of p (Kodde and Palm 1986).
  size_t zero_variances;
  double p;
};

struct Comparison {
  std::vector<ComparedFit> fits;
  std::vector<LikelihoodRatio> tests;
  std::vector<std::string> warnings;
};
Comparison compare_fits(const std::vector<std::string>& paths, Families families);

}  // namespace ildsim::services
