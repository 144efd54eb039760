// How the fits of a study ended.
#include <fmt/format.h>

#include <algorithm>
#include <map>
#include <numeric>

#include "engine/cli/console.hpp"
#include "engine/cli/reports.hpp"
#include "engine/core/text.hpp"
#include "engine/store/outdated.hpp"

namespace ildsim::cli {
namespace {

struct Group {
  std::string method;
  std::string text;
  uint64_t count = 0;
  const StoredFit* first = nullptr;
  std::string detail{};  // what else the first says, if it did not converge
  bool numbers_vary = false;
};

// Drops the words that start with a digit, such as counts, so that they do not split a group.
std::string without_numbers(std::string_view text) {
  std::string rest;
  bool in_number = false;
  char last = ' ';
  for (const char c : text) {
    if (last == ' ') in_number = c >= '0' && c <= '9';
    if (!in_number) rest += c;
    last = c;
  }
  return rest;
}

// A fit that went wrong is grouped by its first message, which says why, and any other by each warning.
std::vector<Group> group_messages(const Results& results) {
  std::map<std::tuple<Status, std::string, std::string>, Group> groups;
  for (const StoredFit& fit : results.fits()) {
    const std::string& method =
        results.header().outline.conditions[fit.arm.condition].methods[fit.arm.method].name;
    for (std::string_view rest = results.message(fit); !rest.empty();) {
      const std::string text(rest.substr(0, rest.find(kMessageSeparator)));
      Group& group =
          groups.try_emplace({fit.status, method, without_numbers(text)}, Group{method, text, 0, &fit})
              .first->second;
      group.numbers_vary = group.numbers_vary || text != group.text;
      rest.remove_prefix(std::min(rest.size(), text.size() + kMessageSeparator.size()));
      const bool is_first = group.count++ == 0;
      if (fit.status == Status::kConverged) continue;
      if (is_first) group.detail = rest;
      break;
    }
  }
  std::vector<Group> list;
  list.reserve(groups.size());
  for (auto& entry : groups) list.push_back(std::move(entry.second));
  std::stable_sort(list.begin(), list.end(),
                   [](const Group& a, const Group& b) { return a.count > b.count; });
  return list;
}

std::string replay_command(const Outline& outline, const Group& group, const std::string& path) {
  std::string command = "ildsim replay " + shell_word(path);
  for (size_t f = 0; f < outline.factors.size(); ++f) {
    command += " --only " + shell_word(outline.factors[f] + "=" +
                                       outline.conditions[group.first->arm.condition].levels[f]);
  }
  return fmt::format("{} --replicate {} --method {}", command, group.first->replicate,
                     shell_word(group.method));
}

std::string list_groups(const std::string& heading, std::vector<Group> groups, bool converged,
                        const Outline& outline, const std::string& path) {
  constexpr size_t kMostListed = 8;
  std::erase_if(groups, [&](const Group& g) { return (g.first->status == Status::kConverged) != converged; });
  if (groups.empty()) return "";
  std::string text = heading + "\n";
  for (const Group& group : std::span(groups).first(std::min(groups.size(), kMostListed))) {
    text += fmt::format("{:>8} x {}: {}{}{}\n", group.count, group.method,
                        group.first->status == Status::kFailed ? "failed: " : "", group.text,
                        group.numbers_vary ? " (the numbers vary)" : "");
    if (!group.detail.empty()) text += fmt::format("{:11}in the first, {}\n", "", group.detail);
  }
  if (groups.size() > kMostListed) {
    text += fmt::format("  and {}; `ildsim export {} --table fits` has them all\n",
                        counted(groups.size() - kMostListed, "other message"), shell_word(path));
  }
  return text + fmt::format("  To look into the first: {}\n", replay_command(outline, groups.front(), path));
}

}  // namespace

void warn_of_damage(const std::vector<std::string>& parts) {
  for (const std::string& part : parts)
    warn(part + " is damaged, so its fits are left out; run the study again to redo them");
}

Results open_results(const std::string& path, std::span<const Family> families) {
  Results results = Results::open({path});
  warn_of_damage(results.damaged_parts());
  if (const auto gap = families.empty() ? std::nullopt : find_outdated(results, path, families)) {
    warn(fmt::format("{} has results from {}; for corrected ones, run the study into a new file", path,
                     gap->text()));
  }
  return results;
}

uint64_t Tally::done() const { return std::accumulate(by_status.begin(), by_status.end(), uint64_t{0}); }

void Tally::add(const Tally& other) {
  for (size_t s = 0; s < by_status.size(); ++s) by_status.at(s) += other.by_status.at(s);
  left += other.left;
}

std::vector<std::vector<Tally>> tally_arms(const Results& results) {
  const Outline& outline = results.header().outline;
  std::vector<std::vector<Tally>> tallies;
  for (const ConditionOutline& condition : outline.conditions) {
    tallies.emplace_back();
    for (const MethodOutline& method : condition.methods) tallies.back().push_back({{}, method.replicates});
  }
  for (const StoredFit& fit : results.fits()) {
    Tally& tally = tallies[fit.arm.condition][fit.arm.method];
    ++tally.by_status.at(static_cast<size_t>(fit.status));
    if (fit.replicate <= outline.conditions[fit.arm.condition].methods[fit.arm.method].replicates)
      --tally.left;
  }
  return tallies;
}

std::string outcome_report(const Results& results, const std::string& path) {
  Tally total;
  for (const auto& condition : tally_arms(results)) {
    for (const Tally& tally : condition) total.add(tally);
  }
  const auto [converged, not_converged, failed, timed_out] = total.by_status;
  const Outline& outline = results.header().outline;
  const std::vector<Group> groups = group_messages(results);
  return fmt::format("{}: {} done ({} converged, {} not converged, {} failed{}), {} left\n", outline.name,
                     counted(total.done(), "fit"), converged, not_converged, failed,
                     timed_out > 0 ? fmt::format(", {} timed out", timed_out) : "", total.left) +
         list_groups("Fits that failed or did not converge:", groups, false, outline, path) +
         list_groups("Warnings from fits that converged:", groups, true, outline, path);
}

}  // namespace ildsim::cli
