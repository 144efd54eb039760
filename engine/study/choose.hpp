// Picks a family or an estimator by its name.
#pragma once

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <span>

#include "engine/core/settings.hpp"

namespace ildsim {

// The entry of `list` whose name stands under `key`.
template <class Named>
const Named& choose(const Settings& block, const std::string& key, std::span<const Named> list) {
  std::vector<std::string> names;
  for (const Named& entry : list) names.push_back(entry.name);
  if (!block.find(key)) block.fail("the key \"{}\" is missing; choose from {}", key, fmt::join(names, ", "));
  const std::string name = block.at(key).one_of(names);
  return *std::find_if(list.begin(), list.end(), [&](const Named& entry) { return entry.name == name; });
}

}  // namespace ildsim
