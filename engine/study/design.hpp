// The `design` and `exclude` keys of a study: its conditions, and what "$N" stands for in each.
#pragma once

#include <nlohmann/json.hpp>
#include <set>
#include <string>
#include <vector>

#include "engine/core/settings.hpp"

namespace ildsim {

class Design {
 public:
  // For each factor, the position of a level.
  using Choice = std::vector<size_t>;

  explicit Design(const Settings& study);

  std::vector<std::string> factors() const;
  std::vector<std::string> levels(const Choice& choice) const;

  // Fully crossed, less the excluded ones. The last factor changes fastest.
  const std::vector<Choice>& conditions() const { return conditions_; }

  // A copy of `value` with every reference replaced by what it stands for in this condition.
  Json resolve(const Settings& value, const Choice& choice);

  // The factors that no call of resolve() has come across.
  std::vector<std::string> unused_factors() const;

  // The same for the fields of the other factors' levels, as references without the "$": "process.theta".
  std::set<std::string> unused_fields() const;

 private:
  struct Factor {
    std::string name;
    std::vector<std::string> labels;
    std::vector<Settings> values;
  };
  // For each factor, which of its levels match.
  using Pattern = std::vector<std::vector<bool>>;

  static Factor read_factor(const std::string& name, const Settings& levels);
  Pattern read_pattern(const Settings& partial) const;
  void add_unused_fields(const Json& value, const std::string& path, std::set<std::string>& unused) const;
  Settings look_up(const Settings& reference, const Choice& choice);
  Json resolve(const Settings& value, const Choice& choice, int depth);

  std::vector<Factor> factors_;
  std::vector<Choice> conditions_;
  std::set<std::string> used_;        // factors, and fields on the way to a reference's end
  std::set<std::string> used_whole_;  // those ends
  size_t resolved_bytes_ = 0;         // of the value that resolve() is at
};

}  // namespace ildsim
