// One data set, made ready for fitting models of any shape.
#pragma once

#include <optional>

#include "models/families/lmfa/model.hpp"
#include "models/families/lmfa/panel.hpp"
#include "models/numerics/simd.hpp"

namespace ildsim::lmfa {

// The range of a weight of the chain. Near `small`, the data hold about one such move.
struct WeightRange {
  double small = 0;
  double highest = 0;

  double lowest() const { return 1e-8 * small; }
};

// By item: the step in which it was recorded, or nothing if the data are to tell. 0 is a continuous item, and
// so is any beyond the end of the list.
using ItemSteps = std::vector<std::optional<double>>;

struct Problem {
  // `data` has the columns of structure.variables(). `variance_bound` is a share of each item's variance.
  Problem(const Dataset& data, Structure structure, Timing timing, double variance_bound, Simd simd,
          const ItemSteps& item_steps = {});

  WeightRange initial_range() const;
  WeightRange transition_range() const;
  size_t free_parameters(const Shape& shape) const;

  // Whether the item's least unique variance comes from its step, and not from `variance_bound`.
  bool step_sets_floor(Index item) const { return least_unique[item] > variance_bound; }

  State to_data_units(const State& state) const;
  State to_internal_units(const State& state) const;

  Structure structure;
  Timing timing;
  double variance_bound;
  Simd simd;
  std::vector<Series> series;
  Units units;
  Panel panel;
  std::vector<double> steps{};  // by item, in the data's units
  VectorXd least_unique{};      // by item, in internal units
};

Shape shape_of(const Parameters& parameters);

// In item_step.cpp. The usual distance between neighbouring values, or 0 if most answers are unlike every
// other. It follows any shift, rescaling or reversal of the answers, and a few values between the steps do
// not change it.
double find_step(std::vector<double> answers);

inline double rounding_variance(double step) { return step * step / 12; }

// In floor.cpp. A value that the optimiser left on a bound has since been rounded.
inline bool at_bound(double value, double bound) { return value <= 1.0001 * bound; }

// Ratings that pile up at the end of their scale are skewed, and a normal state fits them better if another
// takes the occasions on the floor. Unlike a real state, that one does not last: a person who is in it is
// hardly likelier to be in it at the next occasion than one who is not. Returns such a state, if there is
// one.
std::optional<size_t> fleeting_floor_state(const Problem& problem, const Parameters& parameters);

}  // namespace ildsim::lmfa
