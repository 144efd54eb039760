#include "engine/services/options.hpp"

#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <filesystem>

#include "engine/core/text.hpp"

namespace ildsim::services {

double parse_duration(const char* flag, const std::string& text) {
  if (text.empty()) return INFINITY;
  constexpr std::string_view kUnits = "dhms";
  constexpr std::array kSeconds = {86400.0, 3600.0, 60.0, 1.0};
  std::string spelt = text;
  if (std::ranges::count(text, ':') == 2) {
    std::ranges::replace(spelt, '-', 'd');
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
    throw InputError("{} {}: expected a time with units, such as 90s, 45m or 1h30m", flag, text);
  return total;
}

std::pair<uint32_t, uint32_t> parse_shard(const std::string& text) {
  const size_t slash = text.find('/');
  const double shard = parse_number(text.substr(0, slash)).value_or(0);
  const double shards = slash == std::string::npos ? 0 : parse_number(text.substr(slash + 1)).value_or(0);
  if (shard < 1 || shard > shards || shards > INT32_MAX || shard != std::floor(shard) ||
      shards != std::floor(shards)) {
    throw InputError("--shard {}: expected I/N with I from 1 to N, such as 3/10", text);
  }
  return {static_cast<uint32_t>(shard), static_cast<uint32_t>(shards)};
}

void check_output(const std::string& path, const std::vector<std::string>& inputs) {
  namespace fs = std::filesystem;
  std::error_code ignored;
  for (const std::string& input : inputs) {
    if (fs::equivalent(path, input, ignored))
      throw InputError("{}: this is an input; write to another file", path);
  }
  if (fs::is_directory(path, ignored)) throw InputError("{}: this is a folder; name a file", path);
  const fs::path target = fs::exists(path, ignored) ? fs::path(path) : fs::absolute(path).parent_path();
  if (::access(target.c_str(), W_OK) != 0)
    throw InputError("{}: cannot write there: {}", path, std::strerror(errno));
}

}  // namespace ildsim::services
