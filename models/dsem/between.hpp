// Compiles the lines of `persons` or `times` into that level's effects, outcomes and values.
#pragma once

#include "models/dsem/symbols.hpp"

namespace ildsim::dsem {

void compile_level(const Equations& equations, const Circumstances& circumstances, size_t level,
                   Symbols& symbols, Compiled& compiled);

// A new input of the level, or the one that holds the same already.
Expr level_input(Compiled& compiled, size_t level, const LevelInput& input);

}  // namespace ildsim::dsem
