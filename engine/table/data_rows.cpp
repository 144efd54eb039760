#include "engine/table/data_rows.hpp"

#include <algorithm>
#include "engine/core/lists.hpp"

namespace ildsim {

std::vector<std::string> data_columns(const Variables& variables) {
  std::vector<std::string> columns = {"id", "time"};
  append(columns, variables.items);
  for (const std::string& name : variables.covariates) {
    if (name != "time") columns.push_back(name);
  }
  return columns;
}

void check_columns(const Variables& variables, const Settings& place) {
  const std::vector<std::string> columns = data_columns(variables);
  for (const std::string& name : columns) {
    if (std::ranges::count(columns, name) > 1) place.fail("the data would have two columns \"{}\"", name);
  }
}

void for_each_row(const Dataset& data, const std::function<void(const Row&)>& visit) {
  const std::vector<std::string>& covariates = data.variables.covariates;
  for (const Person& person : data.persons) {
    for (size_t t = 0; t < person.occasions(); ++t) {
      Row row{person.id, person.times[t]};
      row.insert(row.end(), person.items_at(t).begin(), person.items_at(t).end());
      for (size_t c = 0; c < covariates.size(); ++c) {
        if (covariates[c] != "time") row.emplace_back(person.covariates_at(t)[c]);
      }
      visit(row);
    }
  }
}

}  // namespace ildsim
