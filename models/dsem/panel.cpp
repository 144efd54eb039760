#include "models/dsem/panel.hpp"

#include <fmt/format.h>

#include <Eigen/Core>
#include <algorithm>
#include <cmath>

#include "engine/core/errors.hpp"

namespace ildsim::dsem {
namespace {

using multilevel::kPersons;
using multilevel::kTimes;
using Kind = LevelInput::Kind;

// Steps x columns: the mean of the values of each step's rows. A row without answers counts only where the
// others have no value.
std::vector<double> by_step(const Person& person, const std::vector<double>& rows,
                            const Placement& placement) {
  const size_t width = rows.size() / person.occasions();
  std::vector<double> means(placement.steps * width, kMissing), counts(means.size());
  for (size_t row = 0; row < person.occasions(); ++row) {
    for (size_t j = 0; j < width; ++j) {
      const double value = rows[row * width + j];
      const size_t cell = placement.step_of_row[row] * width + j;
      if (std::isnan(value) || (counts[cell] > 0 && !person.answered(row))) continue;
      means[cell] = counts[cell] == 0 ? value : means[cell] + (value - means[cell]) / (counts[cell] + 1);
      counts[cell] += person.answered(row) ? 1 : 0;
    }
  }
  return means;
}

// A covariate that never varies, or that repeats others, gets a zero column.
Eigen::MatrixXd cholesky(const Eigen::MatrixXd& covariance) {
  Eigen::MatrixXd root = Eigen::MatrixXd::Zero(covariance.rows(), covariance.cols());
  for (Eigen::Index j = 0; j < root.rows(); ++j) {
    const Eigen::VectorXd rest = covariance.col(j) - root * root.row(j).transpose();
    if (rest[j] > 1e-12 * covariance(j, j)) root.col(j) = rest / std::sqrt(rest[j]);
  }
  return root;
}

// Units x the data's covariates, for those that the level reads.
std::vector<std::vector<double>> level_covariates(const Compiled& compiled, const Dataset& data,
                                                  const Grid& grid, size_t level) {
  std::vector units(level == kPersons ? data.persons.size() : grid.time_points.size(),
                    std::vector(data.variables.covariates.size(), kMissing));
  for (const LevelInput& input : compiled.inputs[level]) {
    if (input.kind != Kind::kCovariate && input.kind != Kind::kOutcome) continue;
    const std::vector<double> values = level_values(data, grid, level, input.index);
    for (size_t unit = 0; unit < units.size(); ++unit) {
      units[unit][input.index] = values[unit];
      if (level == kTimes || input.kind == Kind::kOutcome || !std::isnan(values[unit])) continue;
      throw InputError(
          fmt::format("person {0} has no value of {1}; fill it in, or give it a line in \"persons\", such as "
                      "{1} = m + normal(s)",
                      data.persons[unit].id, data.variables.covariates[input.index]));
    }
  }
  return units;
}

}  // namespace

std::vector<double> level_values(const Dataset& data, const Grid& grid, size_t level, size_t covariate) {
  std::vector<double> values(level == kPersons ? data.persons.size() : grid.time_points.size(), kMissing);
  for (size_t i = 0; i < data.persons.size(); ++i) {
    const Person& person = data.persons[i];
    for (size_t row = 0; row < person.occasions(); ++row) {
      const size_t unit =
          level == kPersons ? i : grid.persons[i].first_time + grid.persons[i].step_of_row[row];
      const double value = person.covariates_at(row)[covariate];
      if (std::abs(value - values[unit]) > 1e-9 * std::abs(value)) {
        throw InputError(fmt::format(
            R"({} is used in "{}", but is both {} and {} {}; what varies there belongs in "within")",
            data.variables.covariates[covariate], level == kPersons ? "persons" : "times", values[unit],
            value,
            level == kPersons ? "for person " + person.id
                              : fmt::format("at time {}", grid.time_points[unit])));
      }
      if (!std::isnan(value)) values[unit] = value;
    }
  }
  return values;
}

std::vector<double> step_covariates(const Compiled& compiled, const Person& person,
                                    const Placement& placement, std::span<const double> overall_means) {
  const size_t count = compiled.step_covariates.size(), width = overall_means.size();
  if (count == 0) return {};
  const std::vector<double> known = by_step(person, person.covariates, placement);
  std::vector<double> result(placement.steps * count);
  for (size_t c = 0; c < count; ++c) {
    const auto [index, lag, centred] = compiled.step_covariates[c];
    double mean = overall_means[index], seen = 0;
    for (size_t cell = index; cell < known.size(); cell += width) {
      if (!std::isnan(known[cell])) mean = ++seen == 1 ? known[cell] : mean + (known[cell] - mean) / seen;
    }
    for (size_t t = 0; t < placement.steps; ++t) {
      const double value = t >= lag ? known[(t - lag) * width + index] : kMissing;
      result[t * count + c] = (std::isnan(value) ? mean : value) - (centred ? mean : 0);
    }
  }
  return result;
}

std::vector<double> level_inputs(const Compiled& compiled, size_t level, std::span<const double> covariates,
                                 std::span<const double> steps) {
  Eigen::VectorXd means;
  Eigen::MatrixXd root;
  if (const auto count = static_cast<Eigen::Index>(compiled.step_covariates.size()); !steps.empty()) {
    const Eigen::Map<const Eigen::MatrixXd> columns(steps.data(), count,
                                                    static_cast<Eigen::Index>(steps.size()) / count);
    means = columns.rowwise().mean();
    const Eigen::MatrixXd centred = columns.colwise() - means;
    root = cholesky(centred.lazyProduct(centred.transpose()) / static_cast<double>(columns.cols()));
  }
  std::vector<double> values;
  for (const auto& [kind, index, column] : compiled.inputs[level]) {
    if (kind == Kind::kMean) {
      values.push_back(means[static_cast<Eigen::Index>(index)]);
    } else if (kind == Kind::kRoot) {
      values.push_back(root(static_cast<Eigen::Index>(index), static_cast<Eigen::Index>(column)));
    } else if (std::isnan(covariates[index])) {
      values.push_back(0);
    } else {
      values.push_back(kind == Kind::kIsObserved ? 1 : covariates[index]);
    }
  }
  return values;
}

multilevel::Panel make_panel(const Compiled& compiled, const Dataset& data, const Grid& grid,
                             std::span<const double> covariate_means) {
  multilevel::Panel panel;
  for (size_t i = 0; i < data.persons.size(); ++i) {
    const Person& person = data.persons[i];
    const Placement& placement = grid.persons[i];
    panel.persons.push_back({i, placement.first_time, placement.steps,
                             by_step(person, person.items, placement),
                             step_covariates(compiled, person, placement, covariate_means)});
  }
  std::ranges::stable_sort(panel.persons, [](const multilevel::Series& a, const multilevel::Series& b) {
    return a.steps != b.steps ? a.steps > b.steps : a.first_time < b.first_time;
  });
  const std::vector<std::vector<double>> of_persons = level_covariates(compiled, data, grid, kPersons);
  for (const multilevel::Series& series : panel.persons)
    panel.covariates[kPersons].push_back(
        level_inputs(compiled, kPersons, of_persons[series.source], series.covariates));
  for (std::vector<double>& values : level_covariates(compiled, data, grid, kTimes)) {
    for (const LevelInput& input : compiled.inputs[kTimes]) {
      if (input.kind == Kind::kCovariate && std::isnan(values[input.index]))
        values[input.index] = covariate_means[input.index];
    }
    panel.covariates[kTimes].push_back(level_inputs(compiled, kTimes, values, {}));
  }
  return panel;
}

}  // namespace ildsim::dsem
