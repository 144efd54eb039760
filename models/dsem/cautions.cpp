#include "models/dsem/cautions.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "engine/core/statistics.hpp"
#include "engine/core/text.hpp"

namespace ildsim::dsem {
namespace {

using Warnings = std::vector<std::string>;

void of_grid(const Grid& grid, const Dataset& data, bool interval_is_given, Warnings& warnings) {
  std::vector<double> gaps;
  std::string repeated;
  for (const Person& person : data.persons) {
    for (size_t row = 1; row < person.occasions(); ++row) {
      gaps.push_back(person.times[row] - person.times[row - 1]);
      if (gaps.back() > 0 || !repeated.empty() || !person.answered(row) || !person.answered(row - 1))
        continue;
      repeated = fmt::format(
          "person {} has the time {} twice, so check for repeated rows and for times that restart", person.id,
          person.time_labels.empty() ? fmt::to_string(person.times[row]) : person.time_labels[row]);
    }
  }
  if (!interval_is_given && !gaps.empty() && (!grid.exact || std::ranges::min(gaps) > 1)) {
    warnings.push_back(fmt::format(
        "\"interval\" is not set, so a lag is 1 unit of time; the median time between rows is {:.3g}",
        quantile(gaps, 0.5)));
  }
  if (grid.moved + grid.averaged > 0) {
    warnings.push_back(
        fmt::format("rows fell into one step: {} moved to a free neighbour, and {} averaged with another; {}",
                    counted(grid.moved, "row"), grid.averaged,
                    repeated.empty() ? "a shorter \"interval\" keeps them apart" : repeated));
  }
}

void of_missing_covariates(const Compiled& compiled, const Dataset& data, Warnings& warnings) {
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

// Whether a step covariate's level in the first steps is large beside its changes. A trend from zero is not.
bool starts_far_from_zero(const Problem& problem, size_t covariate) {
  constexpr size_t kFirstSteps = 5;
  const size_t width = problem.compiled.step_covariates.size();
  double squares = 0;
  for (const multilevel::Series& person : problem.panel.persons) {
    const size_t steps = std::min(kFirstSteps, person.steps);
    double total = 0;
    for (size_t t = 0; t < steps; ++t) total += person.covariates[t * width + covariate];
    squares += std::pow(total / static_cast<double>(steps), 2);
  }
  const std::string& name =
      problem.equations.variables.covariates[problem.compiled.step_covariates[covariate].index];
  return std::sqrt(squares / static_cast<double>(problem.panel.persons.size())) >
         1.5 * problem.scales.covariates.at(name).within_sd;
}

// A lagged variable starts at mean zero. A covariate that holds it elsewhere is contradicted by the first
// steps.
void of_uncentred_covariates(const Problem& problem, Warnings& warnings) {
  const Dynamics& dynamics = problem.compiled.dynamics;
  for (size_t c = 0; c < problem.compiled.step_covariates.size(); ++c) {
    std::vector<bool> moved;
    bool reaches_a_lag = false;
    for (const Dynamics::Variable& variable : dynamics.variables) {
      const auto passes_on = [&](const Dynamics::Path& path) { return path.lag == 0 && moved[path.from]; };
      moved.push_back(variable.slopes[c] != kZeroSlot || std::ranges::any_of(variable.paths, passes_on));
      reaches_a_lag = reaches_a_lag || (moved.back() && variable.initial_sd);
    }
    if (!reaches_a_lag || !starts_far_from_zero(problem, c)) continue;
    const std::string text = fmt::format(
        "{} is far from zero, but the lagged variable that it predicts starts at mean zero, which biases its "
        "effect; list it "
        "in \"centred\"",
        problem.equations.variables.covariates[problem.compiled.step_covariates[c].index]);
    if (std::ranges::count(warnings, text) == 0) warnings.push_back(text);
  }
}

std::string intercept_of(const Layer& layer, const std::string& left) {
  for (size_t k = 0; layer.find(left) && k < layer.line(left).terms.size(); ++k) {
    const Term& term = layer.line(left).terms[k];
    if (term.kind == Term::Kind::kIntercept && !term.coefficient.parameter.empty())
      return term.coefficient.parameter;
  }
  return "";
}

void of_means(const Problem& problem, Warnings& warnings) {
  const Equations& equations = problem.equations;
  const Layer& persons = equations.levels[multilevel::kPersons];
  for (size_t j = 0; j < equations.variables.items.size(); ++j) {
    const std::string& item = equations.variables.items[j];
    const std::string mean = mean_of(item);
    const bool is_free =
        !(intercept_of(persons, mean) + intercept_of(equations.levels[multilevel::kTimes], mean)).empty();
    bool has_intercept = false;
    for (const Line& line : equations.within.lines) {
      const std::string intercept = intercept_of(equations.within, line.left);
      if (intercept.empty() || problem.scales.variables.at(line.left).first_item != j) continue;
      has_intercept = true;
      if (!is_free) continue;
      warnings.push_back(
          fmt::format("the intercept {0} and the mean of {1} do the same job; if {0} is a column, list it in "
                      "\"covariates\", and if not, "
                      "drop it or add the line {2} = 0 to \"persons\"",
                      intercept, item, mean));
    }
    const auto is_bare = [&](const Layer& level) {
      return !level.find(mean) || level.line(mean).terms.empty();
    };
    const Scales::Column& column = problem.scales.items[j];
    if (!has_intercept && std::ranges::all_of(equations.levels, is_bare) &&
        std::abs(column.mean) > 0.5 * column.sd)
      warnings.push_back(
          fmt::format("{} has no intercept, so the model puts it at zero, but the data do not", mean));
    if (!persons.find(mean) && problem.panel.persons.size() > 1)
      warnings.push_back(fmt::format("{} has no line in \"persons\", so it is the same for everyone", mean));
  }
}

}  // namespace

std::vector<std::string> cautions(const Problem& problem, const Dataset& data, bool interval_is_given) {
  Warnings warnings;
  of_grid(problem.grid, data, interval_is_given, warnings);
  of_missing_covariates(problem.compiled, data, warnings);
  of_uncentred_covariates(problem, warnings);
  of_means(problem, warnings);
  if (data.persons.size() == 1 && problem.compiled.model.levels[multilevel::kPersons].noises > 0)
    warnings.emplace_back("one person says nothing of the SDs between persons, so those follow their priors");
  return warnings;
}

}  // namespace ildsim::dsem
