#include "engine/store/merge.hpp"

#include <fmt/format.h>

#include <filesystem>

#include "engine/core/lists.hpp"
#include "engine/store/file_writer.hpp"
#include "engine/store/outdated.hpp"
#include "engine/store/parts.hpp"
#include "engine/store/results.hpp"

namespace ildsim {
namespace {

// Each open file costs a descriptor and over a megabyte, so more than this are joined in rounds.
constexpr size_t kMostOpen = 64;

std::vector<std::vector<std::string>> in_groups(const std::vector<std::string>& inputs) {
  std::vector<std::vector<std::string>> groups;
  size_t files = kMostOpen;
  for (const std::string& input : inputs) {
    if (files >= kMostOpen) {
      groups.emplace_back();
      files = 0;
    }
    groups.back().push_back(input);
    files += 1 + list_parts(input).size();
  }
  return groups;
}

// With this as the study of every group, a file that does not belong is refused under its own name.
Header latest_header(const std::vector<std::string>& inputs) {
  std::optional<Header> latest;
  for (const std::string& input : inputs) {
    Header header = Results::open({input}).header();
    if (!latest || is_older(latest->runs.back(), header.runs.back())) latest = std::move(header);
  }
  return latest.value_or(Header{});
}

}  // namespace

MergeNotes merge_results(std::vector<std::string> inputs, const Claim& output,
                         std::span<const Family> families) {
  namespace fs = std::filesystem;
  const std::string& path = output.results();
  std::error_code ignored;
  if (fs::exists(path) || !list_parts(path).empty()) {
    std::erase_if(inputs, [&](const std::string& input) { return fs::equivalent(input, path, ignored); });
    inputs.insert(inputs.begin(), path);
  }
  if (inputs.size() > 1) require_alike(inputs, families);
  MergeNotes notes;
  std::optional<Header> study;
  const auto open = [&](const std::vector<std::string>& paths) {
    Results results = Results::open(paths, study);
    notes.repeats += results.repeats();
    append(notes.damaged_parts, results.damaged_parts());
    return results;
  };
  size_t named = 0;
  for (auto groups = in_groups(inputs); groups.size() > 1; groups = in_groups(inputs)) {
    if (!study) study = latest_header(inputs);
    inputs.clear();
    for (const std::vector<std::string>& group : groups) {
      Results results = open(group);
      inputs.push_back(fmt::format("{}/group-{}{}", parts_folder(path), ++named, kTemporary));
      FileWriter writer(inputs.back() + kTemporary, results.header());
      results.copy_to(writer);
      writer.commit(inputs.back());
    }
  }
  open(inputs).save(output);
  return notes;
}

}  // namespace ildsim
