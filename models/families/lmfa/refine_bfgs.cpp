#include "models/families/lmfa/refine_bfgs.hpp"

#include <algorithm>

namespace ildsim::lmfa {
namespace {

// A move that was ruled out on average may yet occur at some values of the covariates.
void add_slopes(LogLinear& model, size_t covariates, const WeightRange& range) {
  if (model.slopes.size() == covariates) return;
  model.slopes.assign(covariates, MatrixXd::Zero(model.weights.rows(), model.weights.cols()));
  model.weights = (model.weights.array() > 0).select(model.weights.cwiseMax(0.1 * range.small), 0);
}

Descent begin_on(const LocalCoordinates& local_coordinates, Likelihood& likelihood) {
  Descent descent =
      begin_descent(local_coordinates.objective(likelihood), local_coordinates.centre(), VectorXd());
  descent.inverse_hessian = local_coordinates.inverse_information(likelihood.latest());
  return descent;
}

}  // namespace

int refine_bfgs(Likelihood& likelihood, const Problem& problem, double tolerance, int max_iterations,
                Ascent& ascent) {
  constexpr int kPerChart = 100;  // by then the scales and anchors may no longer suit
  add_slopes(ascent.parameters.chain.initial, problem.units.initial.size(), problem.initial_range());
  add_slopes(ascent.parameters.chain.transition, problem.units.transition.size(), problem.transition_range());
  int iterations = 0;
  for (bool going = true; going;) {
    const LocalCoordinates local_coordinates(problem, ascent.parameters);
    Descent descent = begin_on(local_coordinates, likelihood);
    descend(
        local_coordinates.objective(likelihood), local_coordinates.bounds(), tolerance,
        std::min(kPerChart, max_iterations - iterations), [](const Descent&) {}, descent);
    ascent.parameters = local_coordinates.parameters_at(descent.point.x);
    iterations += descent.iterations;
    going = descent.iterations == kPerChart;
  }
  ascent.note(likelihood.expect(ascent.parameters));
  return iterations;
}

Maximum confirm(Likelihood& likelihood, const Problem& problem, const Parameters& near,
                const MinimizeOptions& options) {
  Maximum maximum{LocalCoordinates(problem, near), {}};
  const LocalCoordinates& local_coordinates = maximum.local_coordinates;
  maximum.minimum = minimize(local_coordinates.objective(likelihood), local_coordinates.bounds(),
                             begin_on(local_coordinates, likelihood), options);
  return maximum;
}

}  // namespace ildsim::lmfa
