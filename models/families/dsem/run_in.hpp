// The stretches of a process that nobody watches, taken in leaps: the steps before a person's first answer,
// and long gaps.
//
// The stationary distribution would be the natural start, but some draws of the parameters have none. The
// distribution after 64 steps always exists, is smooth in the parameters, and differs from the stationary one
// by the 64th power of the process's persistence.
#pragma once

#include "models/families/dsem/compiled.hpp"

namespace ildsim::dsem {

// The run-in's blocks from the first step backwards, as powers of 2. A covariate counts with its mean over
// each.
inline constexpr std::array<int, 11> kRunInBlocks = {0, 0, 0, 0, 0, 0, 0, 0, 3, 4, 5};
inline constexpr size_t kRunInSteps = 64;

// Sets the system's start. The run-in begins with the variables at `levels`. If `first` has a lead, the
// series hold its steps, and the start is just that beginning.
void add_run_in(const Dynamics& dynamics, const StateLayout& layout, std::span<const Expr> levels,
                const FirstSteps& first, Compiled& compiled);

// Sets the system's jump: a leap of one of these lengths, and then an ordinary step.
void add_jumps(const Dynamics& dynamics, const StateLayout& layout, const std::set<int64_t>& lengths,
               Compiled& compiled);

}  // namespace ildsim::dsem
