// The `truth` of a DSEM study.
#pragma once

#include "models/dsem/compiled.hpp"

namespace ildsim::dsem {

// A value for each of the model's parameters. Correlations and the default means may be left out, and are
// then 0.
std::vector<double> read_truth(const Settings& truth, const Compiled& compiled);

}  // namespace ildsim::dsem
