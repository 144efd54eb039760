// The key `filter` of a `data` block: which rows of a file are used.
#pragma once

#include "engine/core/settings.hpp"
#include "engine/table/numbers.hpp"

namespace ildsim {

class RowFilter {
 public:
  RowFilter() = default;
  explicit RowFilter(const Settings& filter);

  std::vector<std::string> columns() const;

  // For each row, whether it meets every rule. It is an InputError if none does.
  std::vector<bool> select(TextTable& table, const NumberStyle& style) const;

 private:
  struct Rule {
    std::string column;
    std::vector<std::string> among{};  // any value if empty; an empty text stands for a missing value
    std::vector<std::string> except{};
    std::optional<Range<double>> range{};
  };

  std::vector<Rule> rules_;
};

}  // namespace ildsim
