#include "engine/core/errors.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <numeric>
#include <vector>

#include "engine/core/text.hpp"

namespace ildsim {
namespace {

// Levenshtein distance, one row at a time.
size_t edit_distance(const std::string& a, const std::string& b) {
  std::vector<size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    size_t diagonal = row[0]++;
    for (size_t j = 1; j < row.size(); ++j) {
      const size_t replaced = diagonal + (letter == b[j - 1] ? 0 : 1);
      diagonal = row[j];
      row[j] = std::min({replaced, row[j] + 1, row[j - 1] + 1});
    }
  }
  return row.back();
}

}  // namespace

std::string suggest(std::string_view name, std::span<const std::string> valid) {
  constexpr size_t kMostListed = 12;
  if (valid.empty()) return "there is none to choose from";
  const std::string wanted = lower_case(name);
  const auto nearest = std::min_element(valid.begin(), valid.end(), [&](const auto& a, const auto& b) {
    return edit_distance(wanted, lower_case(a)) < edit_distance(wanted, lower_case(b));
  });
  std::string text = fmt::format("the nearest is \"{}\"", *nearest);
  if (valid.size() > 1 && valid.size() <= kMostListed) {
    text += fmt::format(" (choose from {})", fmt::join(valid, ", "));
  }
  return text;
}

}  // namespace ildsim
