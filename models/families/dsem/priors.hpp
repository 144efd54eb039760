// The `priors` of a method.
#pragma once

#include "engine/core/fit.hpp"
#include "models/families/dsem/compiled.hpp"

namespace ildsim::dsem {

class Priors {
 public:
  Priors(const Settings& method, const Equations& equations);

  // Puts them in place of the defaults, and lists every parameter's prior.
  std::vector<NamedText> apply(Compiled& compiled) const;

  // The parameters whose prior is for the value as written, and not for that at the data's centre
  // (typical.hpp).
  const std::set<std::string>& as_written() const { return as_written_; }

 private:
  void read_correlations(const Settings& priors, const CorrelationParameters& group);

  std::map<std::string, mcmc::Prior> given_;  // that of a group stands under each of its correlations
  std::set<std::string> as_written_;
};

}  // namespace ildsim::dsem
