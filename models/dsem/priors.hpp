// The `priors` of a method.
#pragma once

#include "engine/core/fit.hpp"
#include "models/dsem/compiled.hpp"

namespace ildsim::dsem {

class Priors {
 public:
  Priors(const Settings& method, const Equations& equations);

  // Puts them in place of the defaults, and lists every parameter's prior.
  std::vector<NamedText> apply(Compiled& compiled) const;

 private:
  void read_correlations(const Settings& priors, const CorrelationParameters& group);

  std::map<std::string, mcmc::Prior> given_;  // that of a group stands under each of its correlations
};

}  // namespace ildsim::dsem
