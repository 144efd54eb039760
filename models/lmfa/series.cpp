#include "models/lmfa/series.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "engine/core/errors.hpp"

namespace ildsim::lmfa {
namespace {

double position(const Person& person, size_t row, const Timing& timing) {
  if (timing.clock == Clock::kRows) return static_cast<double>(row);
  if (timing.clock == Clock::kContinuous) return person.times[row];
  const double steps = std::floor(person.times[row] / timing.grid + 0.5);
  if (!(std::abs(steps) < 1e15)) {
    throw InputError(fmt::format("person {}: the time {} is too many steps of {} from 0; use a coarser grid",
                                 person.id, person.times[row], timing.grid));
  }
  return steps;
}

// One covariate at every row. A hole takes the nearest value on the side from which gaps take theirs, so
// that a row without covariates changes nothing, and else from the other side.
std::vector<double> filled(const Person& person, size_t column, const std::string& name, bool from_before) {
  std::vector<double> values;
  for (size_t row = 0; row < person.occasions(); ++row) values.push_back(person.covariates_at(row)[column]);
  for (const bool forwards : {from_before, !from_before}) {
    double last = kMissing;
    for (size_t i = 0; i < values.size(); ++i) {
      double& value = values[forwards ? i : values.size() - 1 - i];
      last = value = std::isnan(value) ? last : value;
    }
  }
  if (std::isnan(values.front())) {
    throw InputError(
        fmt::format("person {} has no value of the covariate \"{}\"; fill it in, or leave the person out",
                    person.id, name));
  }
  return values;
}

std::vector<size_t> visited_rows(const Person& person, const std::vector<size_t>& columns, bool every_row) {
  std::vector<size_t> rows;
  for (size_t row = 0; row < person.occasions(); ++row) {
    const auto known = [&](size_t column) { return !std::isnan(person.covariates_at(row)[column]); };
    if (every_row || row == 0 || person.answered(row) || std::ranges::any_of(columns, known))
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
  std::vector<Series> all;
  for (size_t i = 0; i < data.persons.size(); ++i) {
    const Person& person = data.persons[i];
    if (person.answered_occasions() == 0) continue;
    Series& series = all.emplace_back();
    series.person = i;
    const std::vector<size_t>& rows = series.rows = visited_rows(person, moving, every_row);
    series.gaps.resize(rows.size());
    for (size_t t = 1; t < rows.size(); ++t) {
      series.gaps[t] = position(person, rows[t], timing) - position(person, rows[t - 1], timing);
      series.merged |= series.gaps[t] == 0 && person.times[rows[t]] > person.times[rows[t - 1]];
    }

    for (const size_t column : initial) {
      series.initial_covariates.push_back(filled(person, column, names[column], false).front());
      series.carried |= std::isnan(person.covariates_at(0)[column]);
    }
    series.transition_covariates.resize(rows.size() * moving.size());
    for (size_t c = 0; c < moving.size() && rows.size() > 1; ++c) {
      const std::vector<double> values = filled(person, moving[c], names[moving[c]], timing.covariates_lead);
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
