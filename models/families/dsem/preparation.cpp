#include "models/families/dsem/preparation.hpp"

#include <algorithm>
#include <cmath>

#include "models/families/dsem/covariate_models.hpp"
#include "models/families/dsem/panel.hpp"
#include "models/families/dsem/rules.hpp"
#include "models/families/dsem/run_in.hpp"
#include "models/multilevel/running_moments.hpp"

namespace ildsim::dsem {
namespace {

using multilevel::kTimes;

// A leap's formulas grow with the cube of the number of states. Beyond these numbers, plain steps are cheaper
// for the run-in, and jumps would not fit into memory.
constexpr size_t kMostStatesToLeapIn = 8, kMostStatesToJump = 24;

// So that rows without answers change nothing, down to the default priors.
void keep_to_answered_rows(const multilevel::TimeFunction& function, size_t covariate, Dataset& data) {
  const size_t width = data.variables.covariates.size();
  for (size_t i = 0; i < data.persons.size(); ++i) {
    Person& person = data.persons[i];
    if (person.answered_occasions() == 0) continue;
    for (size_t row = 0; row < person.occasions(); ++row) {
      double& value = person.covariates[row * width + covariate];
      value = !person.answered(row) ? kMissing : std::isnan(value) ? function(i, person.times[row]) : value;
    }
  }
}

// A time point has one value for all persons, so there a formula takes the point's time and not each row's.
void move_to_time_points(const multilevel::TimeFunction& function, size_t covariate, const Grid& grid,
                         Dataset& data) {
  const size_t width = data.variables.covariates.size();
  for (size_t i = 0; i < data.persons.size(); ++i) {
    const Placement& placement = grid.persons[i];
    for (size_t row = 0; row < placement.step_of_row.size(); ++row) {
      double& value = data.persons[i].covariates[row * width + covariate];
      if (!std::isnan(value)) value = function(i, placement.time(placement.tick(placement.step_of_row[row])));
    }
  }
}

// What the steps of all persons show of one covariate of `within`.
class Survey {
 public:
  Survey(const Layer& within, const std::string& name, const Treatment& treatment)
      : has_memory_(covariates_with_memory(within).contains(name)), has_rule_(treatment.function.at) {
    for (const Line& line : within.lines) {
      for (const Term& term : line.terms) {
        if (term.predictor == name) lags_.insert(static_cast<int64_t>(term.lag));
      }
    }
  }

  void add(const CovariateSeries& covariate_series, const Placement& placement,
           const std::vector<bool>& answered) {
    if (answered.empty() || (covariate_series.is_empty() && has_rule_)) return;
    multilevel::RunningMoments own;
    double before = kMissing;
    for (size_t t = placement.first; t < answered.size(); ++t) {
      const int64_t tick = placement.tick(t);
      const double value = covariate_series.known(tick);
      own.add(value);
      if (placement.span(t) == 1) changes_.add((value - before) * (value - before));
      before = value;
      is_complete = is_complete && !std::isnan(value);
      for (const int64_t lag : lags_) {
        is_needed =
            is_needed || ((has_memory_ || answered[t]) && tick - lag >= placement.tick(placement.first) &&
                          std::isnan(covariate_series.known(tick - lag)));
      }
    }
    squares_ += own.squares();
    count_ += own.count();
  }

  double persistence() const {
    return changes_.count() > 0 && squares_ > 0
               ? std::max(1 - changes_.mean() * count_ / (2 * squares_), -0.9)
               : 0;
  }

  bool is_complete = true;
  bool is_needed = false;  // at some step where it is unknown

 private:
  bool has_memory_, has_rule_;
  std::set<int64_t> lags_;
  multilevel::RunningMoments changes_;
  double squares_ = 0, count_ = 0;
};

// Up to the last that has an answer.
std::vector<bool> answered_steps(const Person& person, const Placement& placement) {
  std::vector<bool> answered;
  for (size_t row = 0; row < person.occasions(); ++row) {
    if (!person.answered(row)) continue;
    answered.resize(std::max(answered.size(), placement.step_of_row[row] + 1));
    answered[placement.step_of_row[row]] = true;
  }
  return answered;
}

// A time point without answers matters only if the level moves more than the items' means.
bool is_needed_at_times(const Equations& equations, const Dataset& data, const Grid& grid,
                        const std::vector<double>& values) {
  const std::set<std::string> quantities = within_quantities(equations);
  const bool has_memory = std::ranges::any_of(equations.levels[kTimes].lines, [&](const Line& line) {
    return quantities.contains(line.left) && !line.left.starts_with("mean(");
  });
  for (size_t i = 0; i < data.persons.size(); ++i) {
    const Placement& placement = grid.persons[i];
    const std::vector<bool> answered = answered_steps(data.persons[i], placement);
    for (size_t t = placement.first; t < answered.size(); ++t) {
      if ((has_memory || answered[t]) && std::isnan(values[placement.first_time + t])) return true;
    }
  }
  return false;
}

Equations model_covariates(const Equations& equations, const Dataset& data, const Grid& grid,
                           std::vector<Treatment>& treatments) {
  const std::vector<std::string>& names = equations.variables.covariates;
  std::vector<Survey> surveys;
  for (size_t c = 0; c < names.size(); ++c) surveys.emplace_back(equations.within, names[c], treatments[c]);
  for (size_t i = 0; !names.empty() && i < data.persons.size(); ++i) {
    const std::vector<CovariateSeries> all_series =
        covariate_series_of(data.persons[i], i, grid.persons[i], treatments);
    const std::vector<bool> answered = answered_steps(data.persons[i], grid.persons[i]);
    for (size_t c = 0; c < names.size(); ++c) surveys[c].add(all_series[c], grid.persons[i], answered);
  }
  Unobserved unobserved;
  for (size_t c = 0; c < names.size(); ++c) {
    Treatment& treatment = treatments[c];
    treatment.persistence = surveys[c].persistence();
    treatment.modelled = surveys[c].is_needed;
    if (treatment.modelled) unobserved.within.push_back(names[c]);
    if (treatment.modelled && treatment.function.at) unobserved.by_rule.insert(names[c]);
    if (treatment.modelled && treatment.function.day) unobserved.daily.insert(names[c]);
    if (equations.within.uses(names[c]) && surveys[c].is_complete && !treatment.function.is_constant)
      unobserved.complete.push_back(names[c]);
    if (equations.levels[kTimes].uses(names[c]) && !equations.levels[kTimes].find(names[c]) &&
        is_needed_at_times(equations, data, grid, level_values(data, grid, kTimes, c, treatment.function)))
      unobserved.times.push_back(names[c]);
  }
  return with_covariate_models(equations, unobserved);
}

int64_t longest_lag(const Layer& within) {
  size_t longest = 0;
  for (const Line& line : within.lines) {
    for (const Term& term : line.terms) longest = std::max(longest, term.lag);
  }
  return static_cast<int64_t>(longest);
}

void plan_unwatched_steps(const Specification& specification, const Equations& equations,
                          std::span<const Treatment> treatments, GridRules& rules) {
  const std::set<std::string> lagged = lagged_variables(equations.within);
  const size_t states = Compiled(equations, {}).model.system.states();
  const int64_t lag = longest_lag(equations.within), memory = std::max<int64_t>(kRunInSteps, 4 * lag);
  const bool runs_in =
      specification.runs_in() || (!equations.modelled.empty() && !specification.starts_at_zero);
  rules.lead = runs_in && states > kMostStatesToLeapIn ? memory : 0;
  rules.departure = lag;
  if (lagged.empty() || states > kMostStatesToJump) {
    rules.long_gaps = GridRules::LongGaps::kShorten;
    rules.approach = lagged.empty() ? 0 : 4 * memory;
    return;
  }
  constexpr int64_t kApproach = 16;
  rules.long_gaps = GridRules::LongGaps::kJump;
  const std::set<std::string> moving = covariates_with_memory(equations.within);
  bool is_steady = equations.levels[kTimes].lines.empty();
  for (size_t c = 0; c < treatments.size(); ++c)
    is_steady = is_steady &&
                (treatments[c].function.is_constant || !moving.contains(equations.variables.covariates[c]));
  rules.approach = is_steady ? 0 : kApproach;
}

}  // namespace

Preparation::Preparation(const Specification& specification, Dataset source)
    : data(std::move(source)), equations(specification.equations) {
  const std::vector<std::string>& names = specification.equations.variables.covariates;
  std::vector<size_t> measured;
  for (size_t c = 0; c < names.size(); ++c) {
    Treatment& treatment = treatments.emplace_back();
    treatment.centred = equations.is_centred(names[c]);
    treatment.by_mean = !specification.models_covariates;
    if (!treatment.by_mean) treatment.function = multilevel::find_time_function(data, c);
    if (equations.within.uses(names[c]) && !treatment.function.is_formula) measured.push_back(c);
  }
  for (size_t c = 0; c < names.size(); ++c) {
    if (treatments[c].function.is_formula) keep_to_answered_rows(treatments[c].function, c, data);
  }
  // A start with an initial SD is at the first row, with or without answers.
  if (!specification.starts_at_zero && equations.initial.empty()) {
    rules.counts = [measured](const Person& person, size_t row) { return person.tells(row, measured); };
  }

  if (specification.models_covariates && !names.empty()) {
    rules.long_gaps = GridRules::LongGaps::kJump;
    rules.departure = longest_lag(equations.within);
    const Grid draft = grid(specification);
    for (size_t c = 0; c < names.size() && !draft.exact; ++c) {
      const multilevel::TimeFunction& function = treatments[c].function;
      if (function.is_formula && equations.levels[kTimes].uses(names[c]))
        move_to_time_points(function, c, draft, data);
    }
    equations = model_covariates(equations, data, draft, treatments);
  }
  if (data.persons.size() == 1) equations = equations.for_one_person();
  plan_unwatched_steps(specification, equations, treatments, rules);
}

Grid Preparation::grid(const Specification& specification) const {
  return {data, specification.interval.value_or(1), !equations.levels[kTimes].lines.empty(), rules};
}

Dataset Preparation::with_modelled_items() const {
  Dataset result = data;
  result.variables = equations.variables;
  for (size_t i = 0; !equations.modelled.empty() && i < data.persons.size(); ++i) {
    const Person& person = data.persons[i];
    std::vector<double>& items = result.persons[i].items = {};
    for (size_t row = 0; row < person.occasions(); ++row) {
      std::ranges::copy(person.items_at(row), std::back_inserter(items));
      for (size_t c = 0; c < treatments.size(); ++c) {
        if (treatments[c].modelled) items.push_back(person.covariates_at(row)[c]);
      }
    }
  }
  return result;
}

std::set<int64_t> Preparation::jumps(const Grid& steps, bool whole) const {
  std::set<int64_t> lengths;
  if (rules.long_gaps != GridRules::LongGaps::kJump) return lengths;
  for (const Placement& placement : steps.persons) {
    for (size_t t = whole ? 0 : placement.first; t < (whole ? placement.steps : placement.end); ++t) {
      if (placement.span(t) > 1) lengths.insert(placement.span(t) - 1);
    }
  }
  return lengths;
}

}  // namespace ildsim::dsem
