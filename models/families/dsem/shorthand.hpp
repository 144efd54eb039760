// The key `var`, which stands for all the lines of a vector autoregression.
#pragma once

#include "engine/core/settings.hpp"

namespace ildsim::dsem {

// The equations with those lines added. A within line of the user's own gains the VAR's terms. Their own
// lines in `persons` and their own groups stay as they are.
Settings with_var_written_out(const Settings& block);

}  // namespace ildsim::dsem
