// Where a chain keeps the numbers of one level: named columns for each unit, and for each row of a person's
// path.
#pragma once

#include <span>

#include "models/multilevel/model.hpp"
#include "models/numerics/aligned.hpp"

namespace ildsim::gibbs {

struct ChainStorage {
  // The units that share a vector of lanes.
  struct Group {
    size_t rows = 0;  // no later group has more; a row of zeros follows them
    size_t offset = 0;
    bool same_times = true;
  };

  ChainStorage(size_t unit_count, size_t columns, size_t lanes);
  void add_paths(std::span<const multilevel::Series> persons, size_t columns);

  // Without the spare lanes that follow.
  std::span<double> column(size_t c) { return {values.data() + c * groups.size() * width, units}; }
  double& cell(size_t unit, size_t row, size_t c) {
    return paths[groups[unit / width].offset + (row * path_columns + c) * width + unit % width];
  }

  size_t units;
  size_t width;
  std::vector<Group> groups;
  AlignedDoubles values;  // by column and unit
  size_t path_columns = 0;
  AlignedDoubles paths;             // by group, row, column and lane
  std::vector<size_t> first_times;  // also of the spare lanes
};

}  // namespace ildsim::gibbs
