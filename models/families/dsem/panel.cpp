#include "models/families/dsem/panel.hpp"

#include <fmt/format.h>

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <numeric>

#include "engine/core/errors.hpp"
#include "models/families/dsem/series_maker.hpp"
#include "models/multilevel/running_moments.hpp"

namespace ildsim::dsem {
namespace {

using multilevel::kPersons;
using multilevel::kTimes;
using Kind = LevelInput::Kind;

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
                                                  const Grid& grid, size_t level,
                                                  std::span<const Treatment> treatments) {
  std::vector units(level == kPersons ? data.persons.size() : grid.time_points.size(),
                    std::vector(data.variables.covariates.size(), kMissing));
  for (const LevelInput& input : compiled.inputs[level]) {
    if (input.kind != Kind::kCovariate && input.kind != Kind::kOutcome) continue;
    const Treatment& treatment = treatments[input.index];
    const std::vector<double> values = level_values(data, grid, level, input.index, treatment.function);
    multilevel::RunningMoments moments;
    moments.add_column(values, 0, 1);
    const double centre = treatment.centred ? moments.mean() : 0;
    for (size_t unit = 0; unit < units.size(); ++unit) {
      const bool is_unknown = input.kind == Kind::kCovariate && std::isnan(values[unit]);
      units[unit][input.index] = (is_unknown ? treatment.overall_mean : values[unit]) - centre;
      if (level == kTimes || !is_unknown) continue;
      throw InputError(
          "person {0} has no value of {1}; fill it in, or give it a line in \"persons\", such as "
          "{1} = m + normal(s)",
          data.persons[unit].id, data.variables.covariates[input.index]);
    }
  }
  return units;
}

std::vector<Treatment> by_means(std::span<const double> overall_means) {
  std::vector<Treatment> treatments;
  for (const double mean : overall_means) treatments.push_back({mean});
  return treatments;
}

}  // namespace

std::vector<double> level_values(const Dataset& data, const Grid& grid, size_t level, size_t covariate,
                                 const multilevel::TimeFunction& function) {
  std::vector<double> values(level == kPersons ? data.persons.size() : grid.time_points.size(), kMissing);
  for (size_t i = 0; i < data.persons.size(); ++i) {
    const Person& person = data.persons[i];
    for (size_t row = 0; row < person.occasions(); ++row) {
      const size_t unit =
          level == kPersons ? i : grid.persons[i].first_time + grid.persons[i].step_of_row[row];
      const double value = person.covariates_at(row)[covariate];
      if (std::abs(value - values[unit]) > 1e-9 * std::abs(value)) {
        throw InputError(
            R"({} is used in "{}", but is both {} and {} {}; what varies there belongs in "within")",
            data.variables.covariates[covariate], level == kPersons ? "persons" : "times", values[unit],
            value,
            level == kPersons ? "for person " + person.id
                              : fmt::format("at time {}", grid.time_points[unit]));
      }
      if (!std::isnan(value)) values[unit] = value;
    }
  }
  for (size_t i = 0; level == kTimes && i < data.persons.size(); ++i) {
    const Placement& placement = grid.persons[i];
    for (size_t t = 0; t < placement.steps; ++t) {
      double& value = values[placement.first_time + t];
      if (std::isnan(value)) value = function(i, placement.time(placement.tick(t)));
    }
  }
  return values;
}

std::vector<double> step_covariates(const Compiled& compiled, const Person& person,
                                    const Placement& placement, std::span<const double> overall_means) {
  const std::vector<Treatment> treatments = by_means(overall_means);
  return SeriesMaker(compiled, person, 0, placement, treatments, true).series().covariates;
}

Covariances covariances_over(const Compiled& compiled, const std::vector<std::vector<double>>& persons) {
  Covariances result;
  for (const auto& [kind, one, other] : compiled.inputs[kPersons]) {
    if (kind != Kind::kCovariance) continue;
    multilevel::RunningMoments firsts, seconds, products;
    for (const std::vector<double>& own : persons) {
      firsts.add(own[one]);
      seconds.add(own[other]);
    }
    for (const std::vector<double>& own : persons)
      products.add((own[one] - firsts.mean()) * (own[other] - seconds.mean()));
    result[{one, other}] = products.mean();
  }
  return result;
}

std::vector<double> level_inputs(const Compiled& compiled, size_t level, std::span<const double> covariates,
                                 std::span<const double> steps,
                                 const std::function<double(const LevelInput&)>& others) {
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
    if (kind >= Kind::kSpread) {
      values.push_back(others({kind, index, column}));
    } else if (kind == Kind::kMean) {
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
                             std::span<const Treatment> treatments, bool whole) {
  std::vector<SeriesMaker> persons;
  persons.reserve(data.persons.size());
  for (size_t i = 0; i < data.persons.size(); ++i)
    persons.emplace_back(compiled, data.persons[i], i, grid.persons[i], treatments, whole);
  std::vector<size_t> order(persons.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](size_t i) {
    const Placement& placement = grid.persons[i];
    return std::pair(SIZE_MAX - (placement.end - placement.first),
                     grid.time_points.empty() ? 0 : placement.first_time + placement.first);
  });

  multilevel::Panel panel;
  const std::vector<std::vector<double>> of_persons =
      level_covariates(compiled, data, grid, kPersons, treatments);
  std::vector<Pooled> pooled;
  for (const Treatment& treatment : treatments)
    pooled.push_back(pool(persons, pooled.size(), treatment.persistence));
  const auto shared = covariances_over(compiled, of_persons);
  for (const size_t i : order) {
    panel.persons.push_back(persons[i].series());
    panel.covariates[kPersons].push_back(level_inputs(
        compiled, kPersons, of_persons[i], persons[i].known_steps(), [&](const LevelInput& input) {
          return input.kind == Kind::kCovariance ? shared.at({input.index, input.column})
                                                 : persons[i].input(input, pooled);
        }));
  }
  for (const std::vector<double>& values : level_covariates(compiled, data, grid, kTimes, treatments))
    panel.covariates[kTimes].push_back(level_inputs(compiled, kTimes, values, {}));
  return panel;
}

multilevel::Panel make_panel(const Compiled& compiled, const Dataset& data, const Grid& grid,
                             std::span<const double> covariate_means) {
  return make_panel(compiled, data, grid, by_means(covariate_means), true);
}

}  // namespace ildsim::dsem
