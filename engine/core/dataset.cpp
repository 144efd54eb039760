#include "engine/core/dataset.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "engine/core/calendar.hpp"
#include "engine/core/errors.hpp"
#include "engine/core/lists.hpp"

namespace ildsim {
namespace {

std::span<const double> row_of(const std::vector<double>& matrix, size_t rows, size_t row) {
  const size_t width = matrix.size() / rows;
  return std::span(matrix).subspan(row * width, width);
}

void require_from_clock(const std::string& name, bool is_covariate, const Calendar& calendar) {
  if (!is_covariate || !is_clock_covariate(name))
    throw std::invalid_argument("the data have no column \"" + name + "\"");
  if (name != kTimeCovariate && !calendar.has_days())
    throw InputError("\"" + name +
                     "\" needs a schedule with days: \"daily\", or \"like\" a file that has them");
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
  return std::ranges::any_of(row, [](double y) { return !std::isnan(y); });
}

bool Person::tells(size_t occasion, std::span<const size_t> of_covariates) const {
  return answered(occasion) || std::ranges::any_of(of_covariates, [&](size_t c) {
           return !std::isnan(covariates_at(occasion)[c]);
         });
}

size_t Person::answered_occasions() const {
  size_t count = 0;
  for (size_t t = 0; t < occasions(); ++t) count += answered(t) ? 1 : 0;
  return count;
}

double Calendar::midnight_before(double time) const {
  constexpr double kRounding = 1e-9;  // so that a row at midnight belongs to the day that it begins
  return first_day + day * std::floor((time - first_day) / day + kRounding);
}

size_t Dataset::answered_persons() const {
  return static_cast<size_t>(
      std::ranges::count_if(persons, [](const Person& p) { return p.answered_occasions() > 0; }));
}

size_t Dataset::answered_occasions() const {
  size_t count = 0;
  for (const Person& person : persons) count += person.answered_occasions();
  return count;
}

Dataset Dataset::select(const Variables& wanted) const {
  Dataset result{wanted, persons, calendar, unread_columns};
  for (const auto* names : {&variables.items, &variables.covariates}) {
    std::ranges::copy_if(*names, std::back_inserter(result.unread_columns), [&](const std::string& name) {
      return std::ranges::count(wanted.items, name) + std::ranges::count(wanted.covariates, name) == 0;
    });
  }
  for (Person& person : result.persons) {
    person.items.resize(person.occasions() * wanted.items.size());
    person.covariates.resize(person.occasions() * wanted.covariates.size());
  }
  for (const auto& [names, matrix] : {std::pair{&Variables::items, &Person::items},
                                      std::pair{&Variables::covariates, &Person::covariates}}) {
    const std::vector<std::string>& present = variables.*names;
    const size_t width = (wanted.*names).size();
    for (size_t column = 0; column < width; ++column) {
      const std::string& name = (wanted.*names)[column];
      const size_t source = position_of(present, name);
      if (source == present.size()) require_from_clock(name, matrix == &Person::covariates, calendar);
      for (size_t i = 0; i < persons.size(); ++i) {
        for (size_t row = 0; row < persons[i].occasions(); ++row) {
          (result.persons[i].*matrix)[row * width + column] =
              source < present.size() ? (persons[i].*matrix)[row * present.size() + source]
                                      : clock_covariate(name, calendar, persons[i], row);
        }
      }
    }
  }
  return result;
}

}  // namespace ildsim
