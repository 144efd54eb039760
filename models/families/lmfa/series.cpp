#include "models/families/lmfa/series.hpp"

#include <algorithm>
#include <cmath>

#include "engine/core/errors.hpp"

namespace ildsim::lmfa {
namespace {

// One covariate at every row, or NaN throughout. A hole takes the nearest value on the side from which gaps
// take theirs, so that a row without covariates changes nothing, and else from the other side. Rows that are
// ignored give their values only to a person who has no other.
std::vector<double> filled(const Person& person, size_t column, bool from_before, bool answered_only) {
  std::vector<double> values;
  for (size_t row = 0; row < person.occasions(); ++row)
    values.push_back(answered_only && !person.answered(row) ? kMissing : person.covariates_at(row)[column]);
  for (const bool forwards : {from_before, !from_before}) {
    double last = kMissing;
    for (size_t i = 0; i < values.size(); ++i) {
      double& value = values[forwards ? i : values.size() - 1 - i];
      last = value = std::isnan(value) ? last : value;
    }
  }
  return answered_only && std::isnan(values.front()) ? filled(person, column, from_before, false) : values;
}

void require_value(double value, const Person& person, const std::string& covariate) {
  if (!std::isnan(value)) return;
  throw InputError(
      R"(person {} has no value of the covariate "{}"; fill it in, or leave the person out with data.filter)",
      person.id, covariate);
}

std::vector<size_t> visited_rows(const Person& person, const std::vector<size_t>& columns,
                                 const Timing& timing, bool every_row) {
  std::vector<size_t> rows;
  for (size_t row = 0; row < person.occasions(); ++row) {
    const auto known = [&](size_t column) { return !std::isnan(person.covariates_at(row)[column]); };
    if (every_row || person.answered(row) ||
        (!timing.ignore_empty_rows && (row == 0 || std::ranges::any_of(columns, known))))
      rows.push_back(row);
  }
  while (!every_row && !person.answered(rows.back())) rows.pop_back();
  return rows;
}

}  // namespace

std::vector<Series> trace_series(const Dataset& data, const Structure& structure, const Timing& timing,
                                 bool every_row) {
  const std::vector<std::string>& names = data.variables.covariates;
  const std::vector<size_t> initial = positions(structure.initial_covariates, names);
  const std::vector<size_t> moving = positions(structure.transition_covariates, names);
  const Ticks clock(data, timing);
  std::vector<Series> all;
  for (size_t i = 0; i < data.persons.size(); ++i) {
    const Person& person = data.persons[i];
    if (person.answered_occasions() == 0) continue;
    Series& series = all.emplace_back();
    series.person = i;
    const std::vector<size_t>& rows = series.rows = visited_rows(person, moving, timing, every_row);
    const std::vector<double> ticks = clock.of(person);
    series.gaps.resize(rows.size());
    for (size_t t = 1; t < rows.size(); ++t) {
      series.gaps[t] = ticks[rows[t]] - ticks[rows[t - 1]];
      series.merged |= series.gaps[t] == 0 && person.times[rows[t]] > person.times[rows[t - 1]];
    }

    for (const size_t column : initial) {
      series.initial_covariates.push_back(filled(person, column, false, timing.ignore_empty_rows).front());
      require_value(series.initial_covariates.back(), person, names[column]);
      series.carried |= std::isnan(person.covariates_at(rows.front())[column]);
    }
    series.transition_covariates.resize(rows.size() * moving.size());
    for (size_t c = 0; c < moving.size() && rows.size() > 1; ++c) {
      const std::vector<double> values =
          filled(person, moving[c], timing.covariates_lead, timing.ignore_empty_rows);
      if (!every_row) require_value(values.front(), person, names[moving[c]]);
      for (size_t t = 1; t < rows.size(); ++t) {
        const size_t row = rows[timing.covariates_lead ? t - 1 : t];
        series.transition_covariates[t * moving.size() + c] = values[row];
        series.carried |= person.answered(row) && std::isnan(person.covariates_at(row)[moving[c]]);
      }
    }
  }
  return all;
}

}  // namespace ildsim::lmfa
