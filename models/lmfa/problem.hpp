// One data set, made ready for fitting models of any shape.
#pragma once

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

struct Problem {
  // `data` has the columns of structure.variables(). `variance_bound` is a share of each item's variance.
  Problem(const Dataset& data, Structure structure, Timing timing, double variance_bound, Simd simd);

  WeightRange initial_range() const;
  WeightRange transition_range() const;
  size_t free_parameters(const Shape& shape) const;

  State to_data_units(const State& state) const;
  State to_internal_units(const State& state) const;

  Structure structure;
  Timing timing;
  double variance_bound;
  Simd simd;
  std::vector<Series> series;
  Units units;
  Panel panel;
};

Shape shape_of(const Parameters& parameters);

}  // namespace ildsim::lmfa
