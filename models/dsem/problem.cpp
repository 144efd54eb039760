#include "models/dsem/problem.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "engine/core/statistics.hpp"
#include "engine/core/text.hpp"
#include "models/dsem/defaults.hpp"
#include "models/dsem/panel.hpp"

namespace ildsim::dsem {
namespace {

Circumstances circumstances(const Equations& equations, const Scales& scales, const Dataset& data,
                            const Grid& grid) {
  Circumstances result;
  for (const auto& [name, variable] : scales.variables)
    result.initial_sds[name] = scales.items[variable.first_item].within_sd;
  const std::vector<std::string>& covariates = equations.variables.covariates;
  for (const size_t level : {multilevel::kPersons, multilevel::kTimes}) {
    for (size_t c = 0; c < covariates.size(); ++c) {
      if (!equations.levels[level].find(covariates[c])) continue;
      if (std::ranges::any_of(level_values(data, grid, level, c),
                              [](double value) { return std::isnan(value); }))
        result.incomplete_outcomes.insert(covariates[c]);
    }
  }
  return result;
}

void warn_of_grid(const Specification& specification, const Dataset& data, const Grid& grid,
                  std::vector<std::string>& warnings) {
  std::vector<double> gaps;
  for (const Person& person : data.persons) {
    for (size_t row = 1; row < person.occasions(); ++row)
      gaps.push_back(person.times[row] - person.times[row - 1]);
  }
  if (!specification.interval && !gaps.empty() && (!grid.exact || std::ranges::min(gaps) > 1)) {
    warnings.push_back(fmt::format(
        "\"interval\" is not set, so a lag is 1 unit of time; the median time between rows is {:.3g}",
        quantile(gaps, 0.5)));
  }
  if (grid.moved + grid.averaged > 0) {
    warnings.push_back(
        fmt::format("rows fell into one step: {} moved to a free neighbour, and {} averaged with another; a "
                    "shorter \"interval\" keeps them apart",
                    counted(grid.moved, "row"), grid.averaged));
  }
}

void warn_of_covariates(const Compiled& compiled, const Dataset& data, std::vector<std::string>& warnings) {
  for (size_t c = 0; c < data.variables.covariates.size(); ++c) {
    if (std::ranges::count(compiled.step_covariates, c, &StepCovariate::index) == 0) continue;
    size_t missing = 0;
    for (const Person& person : data.persons) {
      for (size_t row = 0; row < person.occasions(); ++row)
        missing += std::isnan(person.covariates_at(row)[c]) && person.answered(row) ? 1 : 0;
    }
    if (missing > 0) {
      warnings.push_back(fmt::format("{} is missing in {}, where it takes the person's mean",
                                     data.variables.covariates[c], counted(missing, "answered row")));
    }
  }
}

}  // namespace

Specification::Specification(const Settings& method)
    : equations(method.at("equations")), priors(method, equations) {
  if (const auto given = method.find("interval")) interval = given->positive();
  if (Compiled(equations.for_one_person(), {}).model.parameters.empty())
    method.at("equations").fail("the model has no parameter to estimate");
}

Problem::Problem(const Specification& specification, const Dataset& data)
    : equations(data.persons.size() == 1 ? specification.equations.for_one_person()
                                         : specification.equations),
      scales(equations, data),
      grid(data, specification.interval.value_or(1), !equations.levels[multilevel::kTimes].lines.empty()),
      compiled(equations, circumstances(equations, scales, data, grid)) {
  set_defaults(equations, scales, compiled);
  priors = specification.priors.apply(compiled);
  std::vector<double> means;
  for (const std::string& name : equations.variables.covariates)
    means.push_back(scales.covariates.at(name).mean);
  panel = make_panel(compiled, data, grid, means);

  warn_of_grid(specification, data, grid, warnings);
  warn_of_covariates(compiled, data, warnings);
  if (data.persons.size() == 1 && compiled.model.levels[multilevel::kPersons].noises > 0)
    warnings.emplace_back("one person says nothing of the SDs between persons, so those follow their priors");
}

}  // namespace ildsim::dsem
