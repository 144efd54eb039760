// A method's model together with one data set: what every DSEM estimator starts from.
#pragma once

#include "models/dsem/grid.hpp"
#include "models/dsem/priors.hpp"
#include "models/dsem/scales.hpp"

namespace ildsim::dsem {

// The keys `equations`, `priors` and `interval`.
struct Specification {
  static std::vector<std::string> keys() { return {"equations", "priors", "interval"}; }
  explicit Specification(const Settings& method);

  Equations equations;
  Priors priors;
  std::optional<double> interval;
};

struct Problem {
  Problem(const Specification& specification, const Dataset& data);

  Equations equations;
  Scales scales;
  Grid grid;
  Compiled compiled;
  multilevel::Panel panel;
  std::vector<NamedText> priors;
  std::vector<std::string> warnings;
};

}  // namespace ildsim::dsem
