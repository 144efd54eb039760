// The value of a Tree, as a number or as a formula of a model's graph. `leaf` gives those of its names.
#pragma once

#include <functional>

#include "models/families/dsem/syntax.hpp"
#include "models/numerics/expression.hpp"

namespace ildsim::dsem {

// A comparison is 1 or 0, or NaN if either side is.
double value_of(const Tree& tree, const std::function<double(const Tree&)>& leaf);

// It may hold no comparison.
Expr formula_of(const Tree& tree, Graph& graph, const std::function<Expr(const Tree&)>& leaf);

}  // namespace ildsim::dsem
