#include "engine/cli/arguments.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "engine/cli/console.hpp"
#include "engine/core/errors.hpp"
#include "engine/core/text.hpp"

namespace ildsim::cli {

double parse_duration(const char* flag, const std::string& text) {
  if (text.empty()) return INFINITY;
  constexpr std::string_view kUnits = "dhms";
  constexpr std::array kSeconds = {86400.0, 3600.0, 60.0, 1.0};
  std::string spelt = text;
  if (std::count(text.begin(), text.end(), ':') == 2) {
    std::replace(spelt.begin(), spelt.end(), '-', 'd');
    spelt[spelt.find(':')] = 'h';
    spelt[spelt.find(':')] = 'm';
    spelt += 's';
  }
  double total = 0;
  for (std::string_view rest = spelt; !rest.empty() && !std::isnan(total);) {
    const size_t unit = rest.find_first_of(kUnits);
    const double count = parse_number(rest.substr(0, unit)).value_or(-1);
    total +=
        unit == std::string_view::npos || count < 0 ? kMissing : count * kSeconds.at(kUnits.find(rest[unit]));
    rest.remove_prefix(unit + 1);
  }
  if (!(total > 0))
    throw InputError(fmt::format("{} {}: expected a time with units, such as 90s, 45m or 1h30m", flag, text));
  return total;
}

std::string shell_word(const std::string& text) {
  const bool plain = std::all_of(text.begin(), text.end(), [](unsigned char c) {
    return std::isalnum(c) != 0 ||
           std::string_view("_-./=").find(static_cast<char>(c)) != std::string_view::npos;
  });
  if (plain) return text;
  std::string quoted = "'";
  for (const char c : text) quoted += c == '\'' ? std::string("'\\''") : std::string(1, c);
  return quoted + "'";
}

std::pair<uint32_t, uint32_t> parse_shard(const std::string& text) {
  const size_t slash = text.find('/');
  const double shard = parse_number(text.substr(0, slash)).value_or(0);
  const double shards = slash == std::string::npos ? 0 : parse_number(text.substr(slash + 1)).value_or(0);
  if (shard < 1 || shard > shards || shards > INT32_MAX || shard != std::floor(shard) ||
      shards != std::floor(shards)) {
    throw InputError(fmt::format("--shard {}: expected I/N with I from 1 to N, such as 3/10", text));
  }
  return {static_cast<uint32_t>(shard), static_cast<uint32_t>(shards)};
}

uint32_t pick_condition(const Outline& outline, const std::vector<std::string>& only) {
  const std::vector<bool> selected = outline.select(only);
  const auto first =
      static_cast<uint32_t>(std::find(selected.begin(), selected.end(), true) - selected.begin());
  if (const auto count = std::count(selected.begin(), selected.end(), true); count > 1) {
    note(fmt::format("taking {}, the first of {} conditions; choose another with --only KEY=VALUE",
                     outline.label(first), count));
  }
  return first;
}

}  // namespace ildsim::cli
