// The between models: Sørensen's eq. 2.3 from the lines of `persons`, and eq. 2.2 from those of `times`.
//
//   eta = alpha + B eta + Gamma X + xi          y = nu + Lambda eta + K X + epsilon
//
// Each line is one row of either. They become the level's effects, outcomes and values.
#pragma once

#include "models/families/dsem/symbols.hpp"

namespace ildsim::dsem {

void compile_level(const Equations& equations, const Circumstances& circumstances, size_t level,
                   Symbols& symbols, Compiled& compiled);

// A new input of the level, or the one that holds the same already.
Expr level_input(Compiled& compiled, size_t level, const LevelInput& input);

}  // namespace ildsim::dsem
