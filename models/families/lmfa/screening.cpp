#include "models/families/lmfa/screening.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>

#include "engine/core/errors.hpp"

namespace ildsim::lmfa {
namespace {

// Over fewer occasions, equal ratings may well be honest.
constexpr size_t kFewestConstant = 10;

// Of a column of `values`, which has `width` of them in each row.
bool column_varies(const std::vector<double>& values, size_t column, size_t width) {
  double first = kMissing;
  for (size_t i = column; i < values.size(); i += width) {
    if (std::isnan(first)) first = values[i];
    if (!std::isnan(values[i]) && values[i] != first) return true;
  }
  return false;
}

bool never_varies(const Person& person, size_t items) {
  for (size_t j = 0; j < items; ++j) {
    if (column_varies(person.items, j, items)) return false;
  }
  return person.answered_occasions() >= kFewestConstant;
}

// Whether test(series, t) holds for the gap before any row that the chain visits.
template <class Test>
bool any_gap(const Problem& problem, const Test& test) {
  return std::ranges::any_of(problem.series, [&](const Series& series) {
    for (size_t t = 1; t < series.rows.size(); ++t) {
      if (test(series, t)) return true;
    }
    return false;
  });
}

size_t rows_spanned(const Series& series, size_t t) { return series.rows[t] - series.rows[t - 1]; }

// A gap has one value of each covariate, however many beeps were missed in it.
std::vector<std::string> covariates_held_over_empty_rows(const Dataset& data, const Problem& problem) {
  const std::vector<std::string>& names = data.variables.covariates;
  std::vector<std::string> held;
  for (const size_t column : positions(problem.structure.transition_covariates, names)) {
    const auto changes = [&](const Series& series) {
      return column_varies(data.persons[series.person].covariates, column, names.size());
    };
    const auto lacks_value = [&](const Series& series, size_t t) {
      const Person& person = data.persons[series.person];
      const size_t row = series.rows[t];
      return rows_spanned(series, t) > 1 ||
             (!person.answered(row) && std::isnan(person.covariates_at(row)[column]));
    };
    if (std::ranges::any_of(problem.series, changes) && any_gap(problem, lacks_value))
      held.push_back(names[column]);
  }
  return held;
}

}  // namespace

std::optional<Dataset> without_constant_persons(const Dataset& data, ConstantPersons rule,
                                                const FitContext& context,
                                                std::vector<std::string>& warnings) {
  if (rule == ConstantPersons::kKeep) return std::nullopt;
  std::optional<Dataset> rest;
  std::vector<std::string> ids;
  for (size_t i = 0; i < data.persons.size(); ++i) {
    if (!never_varies(data.persons[i], data.variables.items.size())) continue;
    if (!rest) rest = data;
    std::ranges::fill(rest->persons[i].items, kMissing);
    ids.push_back(data.persons[i].id);
  }
  if (!rest) return rest;
  const std::string persons =
      fmt::format("{} {}", ids.size() == 1 ? "person" : "persons", fmt::join(ids, ", "));
  if (rule == ConstantPersons::kRefuse)
    throw InputError(persons + R"(: no answer ever changes; set "constant_persons" to "omit" or "keep")");
  warnings.push_back(
      context.early_warning("a person whose answers never change can take up a whole state, and is left out; "
                            R"("constant_persons": "keep" keeps such persons)",
                            persons));
  return rest;
}

void screen(const Dataset& data, const Options& options, const Problem& problem, const FitContext& context,
            std::vector<std::string>& warnings) {
  const auto warn = [&](const std::string& text, const std::string& details = {}) {
    warnings.push_back(context.early_warning(text, details));
  };
  // A study shares its keys among methods and conditions, so there some are bound to be idle.
  if (context.warn) std::ranges::for_each(options.idle_keys, warn);

  if (const auto persons = std::ranges::count_if(problem.series, &Series::carried)) {
    warn(
        "some answered rows lack a covariate, and took it from a neighbouring row of the same person; if "
        "that "
        "covariate changes from row to row, its effects come out too small",
        fmt::format("{} of {} persons", persons, problem.series.size()));
  }
  if (const auto held = covariates_held_over_empty_rows(data, problem); !held.empty()) {
    warn(fmt::format(
        "a gap with rows without answers in it takes {} from one of its ends; if that changes from beep to "
        "beep, its effects come out too small{}",
        fmt::join(held, " and "),
        options.timing.ignore_empty_rows ? R"(; if those rows have its values, set "empty_rows" to "used")"
                                         : ""));
  }
  const auto skips_steps = [](const Series& series, size_t t) {
    return series.gaps[t] < static_cast<double>(rows_spanned(series, t));
  };
  if (options.timing.clock == Clock::kRows && any_gap(problem, skips_steps)) {
    warn(R"("dt" does not count a row without answers as a step unless other persons answered on the same )"
         R"(schedule at that time; to count every row, set "empty_rows" to "used", or use "ct")");
  }
  if (std::ranges::any_of(problem.series, &Series::merged))
    warn(R"(some rows fall on one step of the grid, and so must share a state; use a finer "grid", or "ct")");
}

}  // namespace ildsim::lmfa
