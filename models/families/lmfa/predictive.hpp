// Answers from a latent Markov factor model, for its generator and for the checks of a fit.
#pragma once

#include "models/checks/checks.hpp"
#include "models/families/lmfa/solution.hpp"
#include "models/simulate/shape.hpp"

namespace ildsim::lmfa {

// By the probabilities in this row.
Index draw_state(const MatrixXd& probabilities, Index row, Random& random);

// Appends one occasion's.
void draw_answers(const State& state, const Deviate& noise, Random& random, std::vector<double>& answers);

// At the estimates. It refers to the data.
checks::FittedModel fitted_model(const Dataset& data, const Solution& solution);

}  // namespace ildsim::lmfa
