#include "engine/table/columns.hpp"

#include <algorithm>
#include <set>

#include "engine/core/calendar.hpp"
#include "engine/table/times.hpp"

namespace ildsim {

std::vector<size_t> DataColumns::keys() const {
  std::vector<size_t> result = clock;
  if (id) result.push_back(*id);
  return result;
}

std::vector<size_t> DataColumns::variables() const {
  std::vector<size_t> result = items;
  for (const std::optional<size_t>& column : covariates) {
    if (column) result.push_back(*column);
  }
  return result;
}

std::vector<std::string> wanted_names(const DataSpec& spec, const Variables& variables) {
  std::vector<std::string> names = spec.filter.columns();
  for (const auto* more : {&variables.items, &variables.covariates, &spec.clock_columns})
    names.insert(names.end(), more->begin(), more->end());
  if (spec.id) names.push_back(*spec.id);
  return names;
}

DataColumns locate_columns(TextTable& table, const DataSpec& spec, const Variables& variables) {
  DataColumns columns;
  if (spec.id) columns.id = table.require(*spec.id, "name the person column in data.id");
  for (const std::string& name : spec.clock_columns) {
    columns.clock.push_back(
        table.require(name, spec.clock == DataSpec::Clock::kTime ? "name the time column in data.time" : ""));
  }
  for (const std::string& name : variables.items) columns.items.push_back(table.require(name));
  for (const std::string& name : variables.covariates) {
    const std::optional<size_t> column = table.find(name);
    const bool from_times =
        is_clock_covariate(name) && (!column || holds_date_times(table, *column, columns.clock, spec));
    columns.covariates.push_back(from_times ? std::nullopt : std::optional(table.require(name)));
  }
  return columns;
}

std::vector<std::string> unread_names(const TextTable& table, const DataColumns& columns) {
  std::set<std::string> seen = {""};
  for (const size_t column : columns.keys()) seen.insert(table.columns()[column]);
  for (const size_t column : columns.variables()) seen.insert(table.columns()[column]);
  std::vector<std::string> names;
  for (const std::string& name : table.columns()) {
    if (seen.insert(name).second) names.push_back(name);
  }
  return names;
}

}  // namespace ildsim
