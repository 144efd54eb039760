// A list of places in a message.
#pragma once

#include <fmt/format.h>

#include <algorithm>
#include <span>
#include <string>

namespace ildsim {

// "a, b, c, d, e and 7 more".
inline std::string first_few(std::span<const std::string> entries) {
  constexpr size_t kMostListed = 5;
  const size_t listed = std::min(entries.size(), kMostListed);
  return fmt::format("{}{}", fmt::join(entries.first(listed), ", "),
                     listed < entries.size() ? fmt::format(" and {} more", entries.size() - listed) : "");
}

}  // namespace ildsim
