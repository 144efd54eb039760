// The values of the time covariates' terms in answered rows that lack them.
#pragma once

#include "models/multilevel/model.hpp"

namespace ildsim::hou {

// Gives each missing value in this column of the persons' covariates its expectation, and returns its SD by
// person and step, which is 0 where the value is known. The term is taken to be autoregressive around the
// person's mean, or with `by_mean` to be that mean.
std::vector<std::vector<double>> fill_term(std::vector<multilevel::Series>& persons, size_t column,
                                           bool by_mean);

// Adds to each transition the noise that comes of not knowing a term. `effects` are those of the term on the
// home base, and `sd` is an input of the step.
void add_unknown_term(multilevel::System& system, const std::vector<Expr>& effects, Expr sd);

}  // namespace ildsim::hou
