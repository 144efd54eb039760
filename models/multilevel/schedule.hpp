// Turns a model's formulas into the programs of its plan, each of which runs as rarely as its inputs allow.
#pragma once

#include "models/multilevel/plan.hpp"

namespace ildsim::multilevel {

// The plan's shape must be set. It fills in the slots and the programs.
void schedule(Plan& plan, const Panel& panel, States states, Shortcuts shortcuts = Shortcuts::kNone);

}  // namespace ildsim::multilevel
