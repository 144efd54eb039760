#include "models/inference/gibbs/chain_storage.hpp"

#include <algorithm>

namespace ildsim::gibbs {

ChainStorage::ChainStorage(size_t unit_count, size_t columns, size_t lanes)
    : units(unit_count),
      width(lanes),
      groups((units + width - 1) / width),
      values(columns * groups.size() * width) {}

void ChainStorage::add_paths(std::span<const multilevel::Series> persons, size_t columns) {
  path_columns = columns;
  first_times.resize(groups.size() * width, persons.back().first_time);
  size_t rows = 0;
  for (size_t unit = units; unit-- > 0;) {
    Group& group = groups[unit / width];
    group.rows = rows = std::max(rows, persons[unit].steps + 1);
    first_times[unit] = persons[unit].first_time;
    group.same_times = group.same_times && first_times[unit] == persons[unit - unit % width].first_time;
  }
  size_t size = 0;
  for (Group& group : groups) {
    group.offset = size;
    size += (group.rows + 1) * columns * width;
  }
  paths.resize(size);
}

}  // namespace ildsim::gibbs
