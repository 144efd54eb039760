#include "engine/study/revisions.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "engine/core/text.hpp"
#include "engine/study/study.hpp"

namespace ildsim {
namespace {

std::string without_spaces(std::string text) {
  std::erase(text, ' ');
  return text;
}

bool quotes_setting(const std::string& change, const std::string& key, const Json& value) {
  const std::string text = without_spaces(change);
  const std::string setting = without_spaces(Json(key).dump() + ":" + value.dump());
  const size_t start = text.find(setting);
  if (start == std::string::npos) return false;
  const size_t digit = text.find_first_not_of('.', start + setting.size());  // 1 is neither 10 nor 1.5
  return !value.is_number() || digit == std::string::npos || text[digit] < '0' || text[digit] > '9';
}

Json without_quoted_settings(const Json& value, const std::string& change) {
  if (!value.is_object()) return value;
  Json rest = Json::object();
  for (const auto& member : value.items()) {
    if (!quotes_setting(change, member.key(), member.value()))
      rest[member.key()] = without_quoted_settings(member.value(), change);
  }
  return rest;
}

// The model of a `generate` block, or the model and estimator of a method.
Json kind_of(const std::string& definition) {
  const Json block = Json::parse(definition);
  if (!block.is_object()) return {};
  return Json::array({block.value("model", Json()), block.value("estimator", Json())});
}

Revision highest_alike(const Outline& outline, const std::string& definition, Revision highest) {
  const auto consider = [&](const std::string& other, const Revision& revision) {
    if (revision.number > highest.number && kind_of(other) == kind_of(definition)) highest = revision;
  };
  for (const ConditionOutline& condition : outline.conditions) {
    consider(condition.generate, condition.revision);
    for (const MethodOutline& method : condition.methods) consider(method.definition, method.revision);
  }
  return highest;
}

}  // namespace

std::string RevisionGap::text() const {
  const std::string& change = (now.number > stored.number ? now : stored).change;
  return fmt::format("revision {} of {}, and not its revision {}{}", stored.number, subject, now.number,
                     change.empty() ? "" : fmt::format(" (what changed: {})", change));
}

void RevisionGap::refuse(const std::string& source) const {
  // Any further key of `generate` gives other data, so there a setting cannot continue a file.
  const bool by_setting = of_method && now.change.find("\":") != std::string::npos;
  const char* other_way = stored.number > now.number ? ", or use the ildsim and the settings that made it"
                          : by_setting ? ", or go on as before by giving the method that setting"
                                       : "";
  throw ForeignResults(
      fmt::format("{}: its results are from {}; the two must not be mixed", source, text()),
      fmt::format("The file was left alone, and can still be read; name another results file with -o{}",
                  other_way));
}

std::optional<RevisionGap> revision_gap(const Outline& stored, Arm arm, const Revision& generator,
                                        const Revision& method) {
  const ConditionOutline& condition = stored.conditions[arm.condition];
  const MethodOutline& own = condition.methods[arm.method];
  if (condition.revision.number == generator.number && own.revision.number == method.number)
    return std::nullopt;
  const std::string place = stored.factors.empty() ? "" : " in condition " + stored.label(arm.condition);
  if (condition.revision.number != generator.number)
    return RevisionGap{"the generator" + place, false, condition.revision, generator};
  return RevisionGap{"method " + own.name + place, true, own.revision, method};
}

bool has_corrections(const Outline& outline) {
  const auto corrected = [](const auto& part) { return part.revision.number > 1; };
  return std::ranges::any_of(outline.conditions, [&](const ConditionOutline& condition) {
    return corrected(condition) || std::ranges::any_of(condition.methods, corrected);
  });
}

uint64_t revisions_digest(const Outline& outline) {
  std::string numbers;
  for (const ConditionOutline& condition : outline.conditions) {
    numbers += fmt::format(";{}", condition.revision.number);
    for (const MethodOutline& method : condition.methods)
      numbers += fmt::format(",{}", method.revision.number);
  }
  return stable_hash(numbers);
}

Revision revision_of(const Settings& method, const Estimator& estimator, std::span<const Family> families) {
  Revision own = estimator.revision();
  if (!own.change.empty()) return own;
  for (const auto& setting : method.json().items()) {
    if (setting.key() == "model" || setting.key() == "estimator") continue;
    Json others = method.json();
    others.erase(setting.key());
    try {
      const Revision without = make_estimator(method.with_value(others), families)->revision();
      if (quotes_setting(without.change, setting.key(), setting.value())) return {own.number, without.change};
    } catch (const InputError&) {
      continue;  // the method needs that key
    }
  }
  return own;
}

bool is_set_back(const MethodOutline& a, const MethodOutline& b) {
  const std::string changes = a.revision.change + ";" + b.revision.change;
  return without_quoted_settings(Json::parse(a.definition), changes) ==
         without_quoted_settings(Json::parse(b.definition), changes);
}

CurrentRevisions::CurrentRevisions(std::span<const Family> families, std::string source,
                                   std::string_view study_text)
    : families_(families), source_(std::move(source)), study_text_(study_text) {}

const std::optional<Revision>& CurrentRevisions::look_up(const std::string& definition, bool of_method) {
  const auto [entry, is_new] = known_.try_emplace(definition);
  if (!is_new) return entry->second;
  try {
    Settings block = Settings::parse(definition, source_);
    if (of_method) return entry->second = make_estimator(block, families_)->revision();
    if (!files_) files_.emplace(Settings::parse(study_text_, source_));
    files_->attach_to(block);
    return entry->second = make_generator(block, families_)->revision();
  } catch (const InputError&) {
    return entry->second;
  }
}

std::optional<RevisionGap> CurrentRevisions::gap(const Outline& stored, Arm arm, const Outline& similar) {
  const auto current = [&](const std::string& definition, const Revision& then, bool of_method) {
    const std::optional<Revision>& built = look_up(definition, of_method);
    return built ? *built : highest_alike(similar, definition, then);
  };
  const ConditionOutline& condition = stored.conditions[arm.condition];
  const MethodOutline& method = condition.methods[arm.method];
  return revision_gap(stored, arm, current(condition.generate, condition.revision, false),
                      current(method.definition, method.revision, true));
}

}  // namespace ildsim
