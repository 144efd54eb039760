// A data set laid out for the vector kernel: blocks of persons of about equal length, one person per lane.
#pragma once

#include <vector>

#include "engine/core/dataset.hpp"
#include "models/families/ouf/structure.hpp"
#include "models/numerics/aligned.hpp"

namespace ildsim::ouf {

// The items of a factor that a person always answered together act on the filter as one. Such a group is a
// whole factor for most persons. For a person who skipped single items, every item is its own group.
// The lane is the last index of every AlignedDoubles. Unused steps and lanes are all zeros.
struct Block {
  size_t steps = 0;
  bool by_item = false;
  std::vector<double> longest_gap;  // [step], over the lanes
  AlignedDoubles gap;               // [step], since the step before
  AlignedDoubles deviation;         // [step][item], from the person's mean; 0 if missing
  AlignedDoubles observed;          // [step][group], 1 or 0
  AlignedDoubles count;             // [item], the person's observations
  AlignedDoubles mean;              // [item], their mean
};

struct Panel {
  Structure structure;
  std::vector<Block> blocks;
  std::vector<double> count;    // [item], all observations
  std::vector<double> squares;  // [item], the sum of the squared deviations
};

// Leaves out occasions and persons with no observed item.
Panel pack(const Dataset& data, const Structure& structure, size_t lanes);

}  // namespace ildsim::ouf
