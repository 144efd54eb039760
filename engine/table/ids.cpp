#include "engine/table/ids.hpp"

#include <unordered_map>

#include "engine/core/lists.hpp"
#include "engine/table/scanning.hpp"

namespace ildsim {

std::string plain_spelling(std::string_view id) {
  using namespace scanning;
  std::string_view rest = id;
  const std::string_view sign = skip(rest, "-") ? "-" : "";
  skip(rest, "+");
  std::string_view units = take(rest, kDigits);
  std::string_view decimals = skip(rest, ".") || skip(rest, ",") ? take(rest, kDigits) : "";
  if (units.empty() || !rest.empty()) return std::string(id);
  while (units.size() > 1 && units.front() == '0') units.remove_prefix(1);
  while (decimals.ends_with('0')) decimals.remove_suffix(1);
  return fmt::format("{}{}{}{}", sign, units, decimals.empty() ? "" : ".", decimals);
}

std::optional<std::string> warning_of_ids(const std::vector<std::string_view>& ids) {
  std::unordered_map<std::string, std::string_view> first;
  std::vector<std::string> pairs;
  for (const std::string_view id : ids) {
    const auto [known, is_new] = first.try_emplace(plain_spelling(id), id);
    if (!is_new) pairs.push_back(fmt::format(R"("{}" and "{}")", known->second, id));
  }
  if (pairs.empty()) return std::nullopt;
  return fmt::format(
      "ids are text, so these are different persons: {}; if they are one, spell the id in one way",
      first_few(pairs));
}

}  // namespace ildsim
