// A method's model together with one data set: what every DSEM estimator starts from.
#pragma once

#include "models/dsem/preparation.hpp"
#include "models/dsem/scales.hpp"

namespace ildsim::dsem {

struct Problem {
  Problem(const Specification& specification, const Dataset& data);

  Preparation prepared;
  Equations equations;
  Scales scales;
  Grid grid;
  Circumstances circumstances;
  Compiled compiled;
  multilevel::Panel panel;
  std::vector<NamedText> priors;
  std::vector<std::string> warnings;
};

}  // namespace ildsim::dsem
