// The means and covariances of the left sides of `persons` or `times` in the population, on their lines'
// scales.
#pragma once

#include "models/families/dsem/symbols.hpp"

namespace ildsim::dsem {

// A covariate that moderates a coefficient or an SD is taken at zero.
class LevelMoments {
 public:
  LevelMoments(const Equations& equations, size_t level, Symbols& symbols, Compiled& compiled);

  // These two hold where the covariates are zero.
  Expr mean(const std::string& left) { return form_of(left).mean; }
  Expr covariance(const std::string& a, const std::string& b);

  // With what the persons' covariates add. Either name may be such a covariate.
  Expr total_covariance(const std::string& a, const std::string& b);

 private:
  struct Form {
    Expr mean;
    std::vector<Expr> slopes;    // by covariate
    std::vector<Expr> loadings;  // by line
  };
  const Form& form_of(const std::string& name);
  Expr value(const Coefficient& coefficient);

  const Equations& equations_;
  const Layer& layer_;
  Symbols& symbols_;
  Compiled& compiled_;
  Expr zero_;
  Formulas loadings_;
  std::map<std::string, Form> forms_;
};

}  // namespace ildsim::dsem
