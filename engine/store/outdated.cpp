#include "engine/store/outdated.hpp"

#include <algorithm>
#include <set>

namespace ildsim {
namespace {

std::vector<Arm> arms_with_fits(const Results& results) {
  std::set<std::pair<uint32_t, uint32_t>> seen;
  std::vector<Arm> arms;
  for (const StoredFit& fit : results.fits()) {
    if (seen.insert({fit.arm.condition, fit.arm.method}).second) arms.push_back(fit.arm);
  }
  return arms;
}

std::vector<Arm> all_arms(const Outline& outline) {
  std::vector<Arm> arms;
  for (uint32_t c = 0; c < outline.conditions.size(); ++c) {
    for (uint32_t m = 0; m < outline.conditions[c].methods.size(); ++m) arms.push_back({c, m});
  }
  return arms;
}

std::optional<RevisionGap> first_outdated(const Header& header, const std::vector<Arm>& arms,
                                          const std::string& source, std::span<const Family> families,
                                          const Outline& similar) {
  CurrentRevisions current(families, source, header.study_text);
  for (const Arm arm : arms) {
    auto gap = current.gap(header.outline, arm, similar);
    if (gap && gap->stored.number < gap->now.number) return gap;
  }
  return std::nullopt;
}

bool has_corrected_fits(const Results& results) {
  return std::ranges::any_of(arms_with_fits(results), [&](Arm arm) {
    return revision_gap(results.header().outline, arm, Revision{}, Revision{}).has_value();
  });
}

}  // namespace

std::optional<RevisionGap> find_outdated(const Results& results, const std::string& source,
                                         std::span<const Family> families, const Outline& similar) {
  return first_outdated(results.header(), arms_with_fits(results), source, families, similar);
}

void require_current(const Results& stored, const std::string& path, const Outline& study,
                     std::span<const Family> families) {
  if (!has_corrections(study)) return;
  std::vector<Arm> left = arms_with_fits(stored);
  std::erase_if(left, [&](Arm arm) {
    return arm.condition < study.conditions.size() &&
           arm.method < study.conditions[arm.condition].methods.size();
  });
  if (const auto gap = first_outdated(stored.header(), left, path, families, study)) gap->refuse(path);
}

void require_alike(const std::vector<std::string>& paths, std::span<const Family> families) {
  // A file speaks for this program's revisions only if they hold for all of its study, with or without fits.
  std::optional<Outline> corrected;
  for (auto path = paths.begin(); path != paths.end() && !corrected; ++path) {
    const Results results = Results::open({*path});
    const Header& header = results.header();
    if (has_corrected_fits(results) && !first_outdated(header, all_arms(header.outline), *path, families, {}))
      corrected = header.outline;
  }
  if (!corrected) return;
  for (const std::string& path : paths) {
    const Results results = Results::open({path});
    if (const auto gap = find_outdated(results, path, families, *corrected)) gap->refuse(path);
  }
}

}  // namespace ildsim
