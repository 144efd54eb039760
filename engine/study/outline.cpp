#include "engine/study/outline.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <map>
#include <nlohmann/json.hpp>
#include <optional>
#include <set>

#include "engine/core/json.hpp"
#include "engine/core/lists.hpp"
#include "engine/core/text.hpp"
#include "engine/study/revisions.hpp"

namespace ildsim {
namespace {

template <class T>
uint32_t position(const std::vector<T>& list, typename std::vector<T>::const_iterator element) {
  return static_cast<uint32_t>(element - list.begin());
}

// The first place where two definitions differ; empty if there is none.
std::string difference(const Json& then, const Json& now, const std::string& path) {
  if (then == now) return "";
  if (then.is_object() && now.is_object()) {
    for (const auto& member : then.items()) {
      const std::string inner = path + "/" + member.key();
      if (!now.contains(member.key()))
        return fmt::format("{} was {} and is now absent", inner, brief(member.value()));
      std::string found = difference(member.value(), now.at(member.key()), inner);
      if (!found.empty()) return found;
    }
    for (const auto& member : now.items()) {
      if (then.contains(member.key())) continue;
      return fmt::format("{}/{} was absent and is now {}", path, member.key(), brief(member.value()));
    }
    return fmt::format("{} has its keys in another order", path);
  }
  if (path == "/generate/schedule/digest")
    return "the file of /generate/schedule has other times or gaps than it had";
  return fmt::format("{} was {} and is now {}", path, brief(then), brief(now));
}

auto find_method(const ConditionOutline& condition, const std::string& name) {
  return std::ranges::find_if(condition.methods,
                              [&](const MethodOutline& method) { return method.name == name; });
}

std::string difference(const ConditionOutline& then, const MethodOutline& method,
                       const ConditionOutline& now) {
  if (then.generate != now.generate)
    return difference(Json::parse(then.generate), Json::parse(now.generate), "/generate");
  const auto same = find_method(now, method.name);
  if (same == now.methods.end() || same->definition == method.definition || is_set_back(method, *same))
    return "";
  return difference(Json::parse(method.definition), Json::parse(same->definition), "/methods/" + method.name);
}

[[noreturn]] void refuse(const std::string& source, const std::string& cause) {
  throw ForeignResults(fmt::format("{}: its results are from a different study: {}", source, cause),
                       "The file was left alone; undo the change, or name another results file with -o");
}

// The condition of `now` that continues one of `older`. A factor that `now` has added may have any level that
// leaves the definitions as they were.
std::optional<uint32_t> find_condition(const Outline& now, const Outline& older, Arm arm,
                                       const std::vector<size_t>& columns, const std::string& source) {
  const ConditionOutline& then = older.conditions[arm.condition];
  std::string conflict;
  for (size_t n = 0; n < now.conditions.size(); ++n) {
    const size_t c = (arm.condition + n) % now.conditions.size();  // most often it has not moved
    const auto same_level = [&](size_t column, const std::string& level) {
      return now.conditions[c].levels[column] == level;
    };
    if (!std::equal(columns.begin(), columns.end(), then.levels.begin(), same_level)) continue;
    conflict = difference(then, then.methods[arm.method], now.conditions[c]);
    if (conflict.empty()) return static_cast<uint32_t>(c);
  }
  if (conflict.empty()) return std::nullopt;
  refuse(source, older.factors.empty()
                     ? conflict
                     : fmt::format("{} (in condition {})", conflict, older.label(arm.condition)));
}

bool same_level(const std::string& a, const std::string& b) {
  return a == b || (parse_number(a) && parse_number(a) == parse_number(b));
}

}  // namespace

std::string Outline::label(size_t condition) const {
  std::string text;
  for (size_t f = 0; f < factors.size(); ++f) {
    text += fmt::format("{}{}={}", f == 0 ? "" : ", ", factors[f], conditions[condition].levels[f]);
  }
  return text;
}

std::vector<bool> Outline::select(const std::vector<std::string>& filters) const {
  std::map<size_t, std::vector<std::string>> wanted;
  for (const std::string& filter : filters) {
    const size_t equals = filter.find('=');
    if (equals == std::string::npos) throw InputError("--only {}: expected KEY=VALUE", filter);
    const std::string key = filter.substr(0, equals);
    const std::string value = filter.substr(equals + 1);
    const size_t f = position(factors, std::ranges::find(factors, key));
    if (f == factors.size())
      throw InputError("--only {}: the design has no factor \"{}\"; {}", filter, key, suggest(key, factors));
    std::vector<std::string> levels;
    for (const ConditionOutline& condition : conditions) {
      if (!contains(levels, condition.levels[f])) levels.push_back(condition.levels[f]);
    }
    const auto level = std::ranges::find_if(levels, [&](const auto& l) { return same_level(l, value); });
    if (level == levels.end())
      throw InputError("--only {}: {} has no level \"{}\"; {}", filter, key, value, suggest(value, levels));
    wanted[f].push_back(*level);
  }

  std::vector<bool> selected;
  for (const ConditionOutline& condition : conditions) {
    selected.push_back(std::ranges::all_of(
        wanted, [&](const auto& entry) { return contains(entry.second, condition.levels[entry.first]); }));
  }
  if (!contains(selected, true))
    throw InputError("--only {}: the study excludes that condition", fmt::join(filters, " --only "));
  return selected;
}

Arm Outline::adopt(const Outline& older, Arm arm, const std::string& source) {
  if (older.seed != seed) refuse(source, fmt::format("/seed was {} and is now {}", older.seed, seed));
  std::vector<size_t> columns;
  for (const std::string& factor : older.factors) {
    columns.push_back(position(factors, std::find(factors.cbegin(), factors.cend(), factor)));
    if (columns.back() == factors.size()) refuse(source, fmt::format("/design/{} is now absent", factor));
  }

  const ConditionOutline& then = older.conditions[arm.condition];
  std::optional<uint32_t> found = find_condition(*this, older, arm, columns, source);
  if (!found) {
    found = static_cast<uint32_t>(conditions.size());
    conditions.push_back({std::vector<std::string>(factors.size()), then.generate, {}, then.revision});
    for (size_t f = 0; f < columns.size(); ++f) conditions.back().levels[columns[f]] = then.levels[f];
  }
  ConditionOutline& now = conditions[*found];
  const MethodOutline& method = then.methods[arm.method];
  const uint32_t place = position(now.methods, find_method(now, method.name));
  if (place == now.methods.size())
    now.methods.push_back({method.name, method.definition, 0, method.revision});
  if (const auto gap = revision_gap(older, arm, now.revision, now.methods[place].revision))
    gap->refuse(source);
  return {*found, place};
}

void require_kinship(const Outline& older, const std::string& older_text,
                     std::span<const ConditionOutline> now, const std::string& text,
                     const std::string& source) {
  std::set<std::string_view> blocks;
  for (const ConditionOutline& condition : now) blocks.insert(condition.generate);
  if (std::ranges::any_of(older.conditions, [&](const auto& c) { return blocks.contains(c.generate); }))
    return;
  const auto generate = [&](const std::string& study) {
    const Json parsed = parse_json(study, source);
    return parsed.contains("generate") ? Json::parse(nlohmann::json(parsed.at("generate")).dump()) : Json();
  };
  const std::string conflict = difference(generate(older_text), generate(text), "/generate");
  if (!conflict.empty()) refuse(source, "they have no condition in common, and " + conflict);
}

}  // namespace ildsim
