#include "engine/study/design.hpp"

#include <algorithm>

#include "engine/core/errors.hpp"
#include "engine/core/lists.hpp"

namespace ildsim {
namespace {

constexpr size_t kMostConditions = 100'000;
constexpr size_t kMostResolvedMegabytes = 16;
constexpr int kLongestChain = 8;  // of references that stand for references

// A factor's column stands beside these in the exported tables.
constexpr std::array<std::string_view, 21> kColumnNames = {
    "replicate", "method",      "status",       "parameter", "truth",    "estimate", "se",
    "lower",     "upper",       "rhat",         "ess_bulk",  "ess_tail", "metric",   "value",
    "message",   "cpu_seconds", "wall_seconds", "target",    "measure",  "mcse",     "n"};

std::string label_of(const Settings& level) { return level.is_text() ? level.text() : level.json().dump(); }

}  // namespace

Design::Factor Design::read_factor(const std::string& name, const Settings& levels) {
  if (contains(kColumnNames, name)) {
    levels.fail(
        "the result tables already have a column of this name; call the factor something else, such as its "
        "name in capitals");
  }
  if (name.find_first_of(".=$") != std::string::npos)
    levels.fail("a factor's name cannot hold '.', '=' or '$'");
  Factor factor{name, {}, {}};
  if (levels.is_object()) {
    for (const auto& [label, value] : levels.members()) {
      factor.labels.push_back(label);
      factor.values.push_back(value);
    }
  } else if (levels.is_list()) {
    std::set<std::string> seen;
    for (const Settings& value : levels.elements()) {
      if (!seen.insert(label_of(value)).second) value.fail("this level is listed twice");
      factor.labels.push_back(label_of(value));
      factor.values.push_back(value);
    }
  }
  if (factor.labels.empty())
    levels.fail("a factor is a list of values, or an object of named levels, with at least one");
  return factor;
}

Design::Pattern Design::read_pattern(const Settings& partial) const {
  partial.allow(factors());
  Pattern pattern;
  for (const Factor& factor : factors_) {
    const auto given = partial.find(factor.name);
    pattern.emplace_back(factor.labels.size(), !given);
    if (!given) continue;
    const auto find = [&](const Settings& level) {
      return std::ranges::find(factor.labels, label_of(level));
    };
    const bool several = given->is_list() && find(*given) == factor.labels.end();
    for (const Settings& level : several ? given->elements() : std::vector{*given}) {
      if (find(level) == factor.labels.end()) {
        level.fail("{} has no level \"{}\"; {}", factor.name, label_of(level),
                   suggest(label_of(level), factor.labels));
      }
      pattern.back()[static_cast<size_t>(find(level) - factor.labels.begin())] = true;
    }
  }
  return pattern;
}

Design::Design(const Settings& study) {
  size_t total = 1;
  if (const auto design = study.find("design")) {
    for (const auto& [name, levels] : design->members()) {
      factors_.push_back(read_factor(name, levels));
      total *= factors_.back().labels.size();
      if (total > kMostConditions) design->fail("the design has more than {} conditions", kMostConditions);
    }
  }
  std::vector<Pattern> excluded;
  if (const auto exclude = study.find("exclude")) {
    for (const Settings& partial : exclude->elements()) excluded.push_back(read_pattern(partial));
  }

  for (size_t number = 0; number < total; ++number) {
    Choice choice(factors_.size());
    for (size_t f = choice.size(), rest = number; f-- > 0; rest /= factors_[f].labels.size()) {
      choice[f] = rest % factors_[f].labels.size();
    }
    const auto matches = [&](const Pattern& pattern) {
      return std::equal(pattern.begin(), pattern.end(), choice.begin(),
                        [](const auto& levels, size_t l) { return levels[l]; });
    };
    if (std::ranges::none_of(excluded, matches)) conditions_.push_back(std::move(choice));
  }
  if (conditions_.empty()) study.at("exclude").fail("this leaves out every condition");
}

std::vector<std::string> Design::factors() const {
  std::vector<std::string> names;
  for (const Factor& factor : factors_) names.push_back(factor.name);
  return names;
}

std::vector<std::string> Design::levels(const Choice& choice) const {
  std::vector<std::string> labels;
  for (size_t f = 0; f < factors_.size(); ++f) labels.push_back(factors_[f].labels[choice[f]]);
  return labels;
}

std::vector<std::string> Design::unused_factors() const {
  std::vector<std::string> names = factors();
  std::erase_if(names, [&](const std::string& name) { return used_.contains(name); });
  return names;
}

std::set<std::string> Design::unused_fields() const {
  std::set<std::string> unused;
  for (const Factor& factor : factors_) {
    if (!used_.contains(factor.name)) continue;
    for (const Settings& level : factor.values) add_unused_fields(level.json(), factor.name, unused);
  }
  return unused;
}

void Design::add_unused_fields(const Json& value, const std::string& path,
                               std::set<std::string>& unused) const {
  if (!used_.contains(path)) {
    unused.insert(path);
  } else if (value.is_object() && !used_whole_.contains(path)) {
    for (const auto& field : value.items())
      add_unused_fields(field.value(), path + "." + field.key(), unused);
  }
}

Settings Design::look_up(const Settings& reference, const Choice& choice) {
  const std::string text = reference.text();
  size_t end = text.find('.');
  const std::string name = text.substr(1, end - 1);
  const auto factor = std::ranges::find_if(factors_, [&](const Factor& f) { return f.name == name; });
  if (factor == factors_.end())
    reference.fail("\"{}\" refers to no factor of the design; {}", text, suggest(name, factors()));
  used_.insert(name);
  used_whole_.insert(text.substr(1));
  const size_t level = choice[static_cast<size_t>(factor - factors_.begin())];
  Settings value = factor->values[level];
  while (end != std::string::npos) {
    const size_t start = end + 1;
    end = text.find('.', start);
    const std::string field = text.substr(start, end - start);
    if (!value.is_object() || !value.find(field)) {
      std::vector<std::string> fields;
      if (value.is_object()) {
        for (const auto& member : value.members()) fields.push_back(member.first);
      }
      reference.fail("level \"{}\" of {} has no field \"{}\"; {}", factor->labels[level], name, field,
                     suggest(field, fields));
    }
    value = value.at(field);
    used_.insert(text.substr(0, end).substr(1));
  }
  return value;
}

Json Design::resolve(const Settings& value, const Choice& choice) {
  resolved_bytes_ = 0;
  return resolve(value, choice, 0);
}

Json Design::resolve(const Settings& value, const Choice& choice, int depth) {
  // References to lists of references multiply.
  resolved_bytes_ += sizeof(Json) + (value.is_text() ? value.json().get_ref<const std::string&>().size() : 0);
  if (resolved_bytes_ > kMostResolvedMegabytes * 1'000'000)
    value.fail("with references filled in, one condition is beyond the limit of {} MB",
               kMostResolvedMegabytes);
  Json result = value.json();
  if (value.is_object()) {
    for (const auto& [key, member] : value.members()) result[key] = resolve(member, choice, depth);
  } else if (value.is_list()) {
    size_t i = 0;
    for (const Settings& element : value.elements()) result[i++] = resolve(element, choice, depth);
  } else if (value.is_text() && result.get<std::string>().starts_with('$')) {
    if (value.text().starts_with("$$")) return value.text().substr(1);
    if (depth == kLongestChain) value.fail("this reference leads back to itself");
    return resolve(look_up(value, choice), choice, depth + 1);
  }
  return result;
}

}  // namespace ildsim
