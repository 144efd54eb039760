#include "models/families/lmfa/problem.hpp"

#include <algorithm>

namespace ildsim::lmfa {
namespace {

// No probability is this many times another without being 1 for every purpose.
constexpr double kLargestOdds = 1e12;

State rescaled(State state, const std::vector<Scale>& scales, bool to_data) {
  for (Index j = 0; j < state.items(); ++j) {
    const Scale& scale = scales[static_cast<size_t>(j)];
    const double factor = to_data ? scale.spread : 1 / scale.spread;
    state.intercept[j] =
        to_data ? scale.centre + factor * state.intercept[j] : scale.standardized(state.intercept[j]);
    state.loading.row(j) *= factor;
    state.unique[j] *= factor * factor;
  }
  return state;
}

}  // namespace

Problem::Problem(const Dataset& data, Structure given_structure, Timing given_timing, double bound,
                 Simd given_simd, const ItemSteps& item_steps)
    : structure(std::move(given_structure)),
      timing(given_timing),
      variance_bound(bound),
      simd(given_simd),
      series(trace_series(data, structure, timing, /*every_row=*/false)),
      units(measure_units(data, structure, series, timing.clock)),
      panel(pack(data, series, units, lane_count(simd))),
      steps(panel.items),
      least_unique(VectorXd::Constant(static_cast<Index>(panel.items), bound)) {
  for (size_t j = 0; j < item_steps.size(); ++j) {
    const std::optional<double>& given = item_steps[j];
    steps[j] = given ? *given : find_step(answers_to(data, j));
    least_unique[static_cast<Index>(j)] =
        std::max(bound, rounding_variance(steps[j] / units.items[j].spread));
  }
}

WeightRange Problem::initial_range() const { return {1 / units.persons, kLargestOdds}; }

WeightRange Problem::transition_range() const {
  // At the highest intensity, even the shortest gap forgets the state.
  const double highest =
      timing.clock == Clock::kContinuous ? 50 / std::max(units.shortest_gap, 1e-6) : kLargestOdds;
  return {1 / (units.occasions * units.typical_gap), highest};
}

size_t Problem::free_parameters(const Shape& shape) const {
  const size_t moves = shape.size() - 1;
  size_t count = moves * (1 + units.initial.size()) + shape.size() * moves * (1 + units.transition.size());
  for (const size_t factors : shape) count += panel.items * (2 + factors) - factors * (factors - 1) / 2;
  return count;
}

State Problem::to_data_units(const State& state) const { return rescaled(state, units.items, true); }
State Problem::to_internal_units(const State& state) const { return rescaled(state, units.items, false); }

Shape shape_of(const Parameters& parameters) {
  Shape shape;
  for (const State& state : parameters.states) shape.push_back(static_cast<size_t>(state.factors()));
  return shape;
}

}  // namespace ildsim::lmfa
