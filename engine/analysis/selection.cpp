#include "engine/analysis/selection.hpp"

#include <algorithm>
#include <set>

#include "engine/core/errors.hpp"
#include "engine/core/text.hpp"

namespace ildsim {
namespace {

void require(const std::set<std::string>& present, const std::vector<std::string>& names,
             const std::string& place, const char* kind) {
  for (const std::string& name : names) {
    if (present.contains(name)) continue;
    throw InputError("{} {}: these results have no such {}; {}", place, name, kind,
                     suggest(name, std::vector(present.begin(), present.end())));
  }
}

}  // namespace

void keep_targets(std::vector<SummaryRow>& rows, const std::vector<std::string>& names,
                  const std::string& place) {
  if (names.empty()) return;
  std::set<std::string> present;
  for (const SummaryRow& row : rows) present.insert({row.target, stem(row.target)});
  require(present, names, place, "parameter or metric");
  drop_other_targets(rows, names);
}

void drop_other_targets(std::vector<SummaryRow>& rows, const std::vector<std::string>& names) {
  if (names.empty()) return;
  std::erase_if(rows, [&](const SummaryRow& row) {
    return std::ranges::count(names, row.target) + std::ranges::count(names, stem(row.target)) == 0;
  });
}

void require_measures(const std::vector<SummaryRow>& rows, const std::vector<std::string>& names,
                      const std::string& place) {
  std::set<std::string> present;
  for (const SummaryRow& row : rows) present.insert(row.measure);
  require(present, names, place, "measure");
}

bool any_converged(const std::vector<SummaryRow>& rows) {
  return std::ranges::any_of(
      rows, [](const SummaryRow& row) { return row.measure == "converged" && row.measured.value > 0; });
}

bool is_share(const std::string& measure) {
  return measure == "power" || measure == "converged" || measure.ends_with("coverage") ||
         measure.starts_with("rhat_below") || measure.starts_with("best_");
}

}  // namespace ildsim
