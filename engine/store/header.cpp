#include "engine/store/header.hpp"

#include <fmt/chrono.h>
#include <fmt/ranges.h>

#include <nlohmann/json.hpp>
#include <set>
#include <sstream>

#include "engine/core/json.hpp"
#include "engine/core/lists.hpp"
#include "engine/store/hdf5.hpp"

namespace ildsim {

NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Run, id, number, version, commit, compiler, instruction_set, command,
                                   hosts, ranks, threads, started, updated)

namespace {

constexpr const char* kFormat = "ildsim results";

std::string revision_text(const Revision& revision) {
  return fmt::format(R"({{"number":{},"change":{}}})", revision.number, Json(revision.change).dump());
}

Revision revision_from(const Json& record) {
  return {record.at("number").get<uint32_t>(), record.at("change").get<std::string>()};
}

// Every part repeats this, so the pieces, which are JSON already, are not parsed again.
std::string definition_of(const ConditionOutline& condition) {
  std::string methods, replicates, revisions;
  for (const MethodOutline& method : condition.methods) {
    const std::string key = (methods.empty() ? "" : ",") + Json(method.name).dump() + ":";
    methods += key + method.definition;
    replicates += key + std::to_string(method.replicates);
    revisions += key + revision_text(method.revision);
  }
  return fmt::format(
      R"({{"generate":{},"methods":{{{}}},"replicates":{{{}}},"revisions":{{"generate":{},"methods":{{{}}}}}}})",
      condition.generate, methods, replicates, revision_text(condition.revision), revisions);
}

ConditionOutline condition_from(const std::string& text, std::vector<std::string> levels) {
  const Json definition = Json::parse(text);
  ConditionOutline condition{std::move(levels), definition.at("generate").dump(), {}};
  for (const auto& method : definition.at("methods").items()) {
    condition.methods.push_back(
        {method.key(), method.value().dump(), definition.at("replicates").at(method.key()).get<uint32_t>()});
  }
  if (!definition.contains("revisions")) return condition;  // before format version 3
  const Json& revisions = definition.at("revisions");
  condition.revision = revision_from(revisions.at("generate"));
  for (MethodOutline& method : condition.methods)
    method.revision = revision_from(revisions.at("methods").at(method.name));
  return condition;
}

}  // namespace

bool is_older(const Run& a, const Run& b) {
  return std::tie(a.number, a.started, a.id) < std::tie(b.number, b.started, b.id);
}

std::string mixed_instruction_sets(std::span<const Run> runs) {
  std::set<std::string> sets;
  for (const Run& run : runs) {
    std::istringstream own(run.instruction_set);
    for (std::string set; std::getline(own, set, '+');) sets.insert(set);
  }
  if (sets.size() < 2) return "";
  return fmt::format(
      "the fits come from several instruction sets ({}). All are valid, but their last digits, and so a "
      "sampler's draws, "
      "depend on where each ran. For results that repeat exactly, set ILDSIM_SIMD on every host to one that "
      "all have",
      fmt::join(sets, ", "));
}

std::string utc_now() { return fmt::format("{:%FT%TZ}", fmt::gmtime(std::time(nullptr))); }

void write_header(hdf5::File& file, const Header& header) {
  file.set_attribute("format", kFormat);
  file.set_attribute("format_version", kFormatVersion);
  file.set_attribute("name", header.outline.name);
  file.set_attribute("seed", header.outline.seed);
  file.set_attribute("study", header.study_text);
  file.set_attribute("runs",
                     nlohmann::json(header.runs).dump(-1, ' ', false, Json::error_handler_t::replace));
  std::vector<std::string> levels;
  std::vector<std::string> definitions;
  for (const ConditionOutline& condition : header.outline.conditions) {
    append(levels, condition.levels);
    definitions.push_back(definition_of(condition));
  }
  file.write_texts("names/factor", header.outline.factors);
  file.write_texts("conditions/level", levels);
  file.write_texts("conditions/definition", definitions);
}

Header read_header(const hdf5::File& file) {
  if (file.text_attribute("format") != kFormat) file.fail("it is an HDF5 file of another kind");
  if (const uint64_t version = file.number_attribute("format_version"); version > kFormatVersion) {
    file.fail(fmt::format("it has format version {}, and this ildsim reads up to {}; use a newer ildsim",
                          version, kFormatVersion));
  }
  Header header;
  header.study_text = file.text_attribute("study").value_or("");
  Outline& outline = header.outline;
  outline = {file.text_attribute("name").value_or(""),
             file.number_attribute("seed"),
             file.read_texts("names/factor"),
             {}};
  const std::vector<std::string> levels = file.read_texts("conditions/level");
  const std::vector<std::string> definitions = file.read_texts("conditions/definition");
  if (levels.size() != definitions.size() * outline.factors.size())
    file.fail("conditions/level has the wrong length");
  try {
    nlohmann::json::parse(file.text_attribute("runs").value_or("")).get_to(header.runs);
    auto level = levels.begin();
    for (const std::string& definition : definitions) {
      const auto first = std::exchange(level, level + static_cast<ptrdiff_t>(outline.factors.size()));
      outline.conditions.push_back(condition_from(definition, {first, level}));
    }
  } catch (const Json::exception&) {
    file.fail("its description of the study is damaged");
  }
  if (header.runs.empty()) file.fail("it lists no run");
  return header;
}

}  // namespace ildsim
