// The data as the kernel reads them: in internal units, with one person in each lane of a vector. A group is
// as many persons as there are lanes, and a step is one occasion of each of them.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "models/families/lmfa/units.hpp"
#include "models/numerics/aligned.hpp"

namespace ildsim::lmfa {

// For each step, a list of numbers.
struct StepLists {
  std::vector<size_t> starts{0};
  std::vector<uint32_t> entries;

  void end_step() { starts.push_back(entries.size()); }
};

struct Group {
  size_t first = 0;  // step
  size_t steps = 0;
  std::vector<size_t> series;  // of each lane that has a person
};

struct Panel {
  // The kernel takes up to this many items or steps at once, so `values` is padded in both directions.
  static constexpr size_t kBlock = 4;

  size_t width = 0;
  size_t items = 0;
  size_t stride = 0;  // items, padded
  size_t longest = 0;
  std::vector<Group> groups;

  // Each entry of these is a vector. Beyond a person's end nothing is answered, and every gap is 0.
  AlignedDoubles values;                 // by step and item; 0 if missing
  AlignedDoubles answered;               // by step; 1 or 0
  AlignedDoubles gaps;                   // by step
  AlignedDoubles transition_covariates;  // by step and covariate
  AlignedDoubles initial_covariates;     // by group and covariate

  StepLists holes;            // the items that some answered lane lacks
  AlignedDoubles hole_lanes;  // for each of those; 1 where it is missing

  // Only if few gaps differ, so that a table of their transition matrices pays.
  AlignedDoubles distinct_gaps;  // each in every lane
  StepLists gaps_used;           // positions in distinct_gaps

  size_t steps() const { return gaps.size() / width; }
};

Panel pack(const Dataset& data, std::span<const Series> series, const Units& units, size_t width);

}  // namespace ildsim::lmfa
