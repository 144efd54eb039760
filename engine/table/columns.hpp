// Which of a file's columns hold the person, the time and the model's variables.
#pragma once

#include "engine/core/dataset.hpp"
#include "engine/table/data_spec.hpp"

namespace ildsim {

struct DataColumns {
  std::optional<size_t> id;
  std::vector<size_t> clock;
  std::vector<size_t> items;
  std::vector<std::optional<size_t>> covariates;  // none for one that the times give: see calendar.hpp

  // The id and the clock, which place a row.
  std::vector<size_t> keys() const;
  // The items, and the covariates that have a column.
  std::vector<size_t> variables() const;
};

// The names by which the header line is recognised.
std::vector<std::string> wanted_names(const DataSpec& spec, const Variables& variables);

DataColumns locate_columns(TextTable& table, const DataSpec& spec, const Variables& variables);

// The header's names that are none of these columns.
std::vector<std::string> unread_names(const TextTable& table, const DataColumns& columns);

}  // namespace ildsim
