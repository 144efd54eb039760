#include "models/dsem/problem.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "engine/core/errors.hpp"
#include "engine/core/text.hpp"
#include "models/dsem/cautions.hpp"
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

void check_lags(const Equations& equations, const Grid& grid) {
  const size_t longest = std::ranges::max(grid.persons, {}, &Placement::steps).steps;
  for (const Line& line : equations.within.lines) {
    for (const Term& term : line.terms) {
      if (term.lag >= longest)
        throw InputError(fmt::format("the model has {}, but no person has more than {}",
                                     term.predictor_text(), counted(longest, "step")));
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
  check_lags(equations, grid);
  set_defaults(equations, scales, compiled);
  priors = specification.priors.apply(compiled);
  std::vector<double> means;
  for (const std::string& name : equations.variables.covariates)
    means.push_back(scales.covariates.at(name).mean);
  panel = make_panel(compiled, data, grid, means);
  warnings = cautions(*this, data, specification.interval.has_value());
}

}  // namespace ildsim::dsem
