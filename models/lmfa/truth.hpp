// The `truth` of a `generate` block.
#pragma once

#include "models/lmfa/model.hpp"
#include "models/lmfa/structure.hpp"

namespace ildsim::lmfa {

struct Truth {
  Structure structure;
  Parameters parameters;  // in the data's units
  double interval = 1;    // over which a continuous chain's transition probabilities are scored
};

Truth read_truth(const Settings& generate);

}  // namespace ildsim::lmfa
