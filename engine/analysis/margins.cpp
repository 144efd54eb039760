#include "engine/analysis/margins.hpp"

#include <algorithm>
#include <map>
#include <set>

#include "engine/analysis/method_measures.hpp"

namespace ildsim {
namespace {

class Average {
 public:
  void add(const Measured& measured) {
    count_ += 1;
    values_ += measured.value;
    variances_ += measured.mcse * measured.mcse;
    n_ += measured.n;
  }
  Measured measured() const { return {values_ / count_, std::sqrt(variances_) / count_, n_}; }

 private:
  double count_ = 0;
  double values_ = 0;
  double variances_ = 0;
  double n_ = 0;
};

// The position of the entry with this key. It is added if there is none.
template <class Entry, class Key>
uint32_t place_of(std::vector<Entry>& entries, Key Entry::*field, const Key& key) {
  const auto place = static_cast<uint32_t>(std::ranges::find(entries, key, field) - entries.begin());
  if (place == entries.size()) entries.emplace_back().*field = key;
  return place;
}

}  // namespace

Margins average_over_others(const Outline& outline, const std::vector<SummaryRow>& rows,
                            const std::vector<size_t>& kept) {
  Margins margins{{outline.name, outline.seed, {}, {}}, {}};
  for (const size_t factor : kept) margins.outline.factors.push_back(outline.factors[factor]);
  std::vector<ConditionOutline>& cells = margins.outline.conditions;
  std::vector<uint32_t> cell_of;
  std::vector<std::vector<std::string>> other_levels;
  for (const ConditionOutline& condition : outline.conditions) {
    std::vector<std::string> levels;
    for (const size_t factor : kept) levels.push_back(condition.levels[factor]);
    cell_of.push_back(place_of(cells, &ConditionOutline::levels, levels));
    other_levels.push_back(condition.levels);
    for (const size_t factor : kept) other_levels.back()[factor].clear();
  }

  std::map<std::pair<uint32_t, uint32_t>, ByName<ByName<Average>>> averages;
  std::map<std::pair<uint32_t, uint32_t>, std::set<std::vector<std::string>>> covered;
  for (const SummaryRow& row : rows) {
    const uint32_t cell = cell_of[row.arm.condition];
    const uint32_t method = place_of(cells[cell].methods, &MethodOutline::name,
                                     outline.conditions[row.arm.condition].methods[row.arm.method].name);
    averages[{cell, method}][row.target][row.measure].add(row.measured);
    covered[{cell, method}].insert(other_levels[row.arm.condition]);
  }
  std::map<std::string, std::set<std::vector<std::string>>> first_covered;
  for (const auto& [arm, levels] : covered) {
    const std::string& method = cells[arm.first].methods[arm.second].name;
    margins.balanced &= first_covered.try_emplace(method, levels).first->second == levels;
  }
  for (auto& [arm, targets] : averages) {
    for (auto& [target, measures] : targets) {
      for (const auto& [measure, average] : measures)
        margins.rows.push_back({{arm.first, arm.second}, target, measure, average.measured()});
    }
  }
  return margins;
}

}  // namespace ildsim
