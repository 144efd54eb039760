#include "engine/core/dataset.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace ildsim {
namespace {

std::span<const double> row_of(const std::vector<double>& matrix, size_t rows, size_t row) {
  const size_t width = matrix.size() / rows;
  return std::span(matrix).subspan(row * width, width);
}

std::vector<size_t> positions(const std::vector<std::string>& wanted, const std::vector<std::string>& names) {
  std::vector<size_t> result;
  for (const std::string& name : wanted) {
    const auto found = std::find(names.begin(), names.end(), name);
    if (found == names.end()) throw std::invalid_argument("the data have no column \"" + name + "\"");
    result.push_back(static_cast<size_t>(found - names.begin()));
  }
  return result;
}

std::vector<double> columns_of(const std::vector<double>& matrix, size_t width,
                               const std::vector<size_t>& columns) {
  std::vector<double> result;
  result.reserve(matrix.size());
  for (size_t row = 0; row < matrix.size(); row += width) {
    for (const size_t column : columns) result.push_back(matrix[row + column]);
  }
  return result;
}

}  // namespace

std::span<const double> Person::items_at(size_t occasion) const {
  return row_of(items, occasions(), occasion);
}

std::span<const double> Person::covariates_at(size_t occasion) const {
  return row_of(covariates, occasions(), occasion);
}

Cell Person::time_cell(size_t occasion) const {
  return time_labels.empty() ? Cell(times[occasion]) : Cell(time_labels[occasion]);
}

bool Person::answered(size_t occasion) const {
  const auto row = items_at(occasion);
  return std::any_of(row.begin(), row.end(), [](double y) { return !std::isnan(y); });
}

size_t Person::answered_occasions() const {
  size_t count = 0;
  for (size_t t = 0; t < occasions(); ++t) count += answered(t) ? 1 : 0;
  return count;
}

size_t Dataset::answered_persons() const {
  return static_cast<size_t>(std::count_if(persons.begin(), persons.end(),
                                           [](const Person& p) { return p.answered_occasions() > 0; }));
}

size_t Dataset::answered_occasions() const {
  size_t count = 0;
  for (const Person& person : persons) count += person.answered_occasions();
  return count;
}

Dataset Dataset::select(const Variables& wanted) const {
  const auto item_columns = positions(wanted.items, variables.items);
  const auto covariate_columns = positions(wanted.covariates, variables.covariates);
  Dataset result{wanted, {}};
  result.persons.reserve(persons.size());
  for (const Person& p : persons) {
    result.persons.push_back({p.id, p.times, columns_of(p.items, variables.items.size(), item_columns),
                              columns_of(p.covariates, variables.covariates.size(), covariate_columns),
                              p.time_labels, p.first_midnight});
  }
  return result;
}

}  // namespace ildsim
