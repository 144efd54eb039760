// Small helpers for lists.
#pragma once

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <span>
#include <string>
#include <vector>

namespace ildsim {

// Of the first entry that equals the value, or else the list's size.
template <class List, class Value, class Field = std::identity>
size_t position_of(const List& list, const Value& value, Field field = {}) {
  return static_cast<size_t>(std::ranges::find(list, value, field) - list.begin());
}

template <class List, class Value, class Field = std::identity>
bool contains(const List& list, const Value& value, Field field = {}) {
  return std::ranges::find(list, value, field) != list.end();
}

template <class T, class More = std::initializer_list<T>>
void append(std::vector<T>& list, const More& more) {
  list.insert(list.end(), more.begin(), more.end());
}

// "a, b, c, d, e and 7 more".
inline std::string first_few(std::span<const std::string> entries) {
  constexpr size_t kMostListed = 5;
  const size_t listed = std::min(entries.size(), kMostListed);
  return fmt::format("{}{}", fmt::join(entries.first(listed), ", "),
                     listed < entries.size() ? fmt::format(" and {} more", entries.size() - listed) : "");
}

}  // namespace ildsim
