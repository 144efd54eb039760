// One data set, made ready for fitting models of any shape.
#pragma once

#include <optional>

#include "models/lmfa/model.hpp"
#include "models/lmfa/panel.hpp"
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

}  // namespace ildsim::lmfa
