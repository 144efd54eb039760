#include "models/families/dsem/survey.hpp"

#include <algorithm>
#include <cmath>

#include "models/families/dsem/computed.hpp"
#include "models/families/dsem/covariate_models.hpp"
#include "models/families/dsem/panel.hpp"
#include "models/families/dsem/rules.hpp"
#include "models/multilevel/running_moments.hpp"

namespace ildsim::dsem {
namespace {

using multilevel::kTimes;

// What the steps of all persons show of one covariate of `within`.
class Survey {
 public:
  Survey(const Layer& within, const std::string& name, const Treatment& treatment)
      : has_memory_(covariates_with_memory(within).contains(name)), has_rule_(treatment.function.at) {
    for (const Line& line : within.lines) {
      for (const Term& term : line.terms) {
        if (term.predictor == name) lags_.insert(static_cast<int64_t>(term.lag));
      }
      for (const Coefficient* coefficient : line.coefficients()) {
        for (const Tree* moderator : coefficient->moderators()) {
          if (moderator->name == name) moderator_lags_.insert(static_cast<int64_t>(moderator->lag));
        }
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
      const auto is_lacking = [&](int64_t lag) {
        return (has_memory_ || answered[t]) && tick - lag >= placement.tick(placement.first) &&
               std::isnan(covariate_series.known(tick - lag));
      };
      is_needed = is_needed || std::ranges::any_of(lags_, is_lacking);
      is_needed_as_moderator = is_needed_as_moderator || std::ranges::any_of(moderator_lags_, is_lacking);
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
  bool is_needed_as_moderator = false;

 private:
  bool has_memory_, has_rule_;
  std::set<int64_t> lags_, moderator_lags_;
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

std::vector<Survey> survey(const Equations& equations, const Dataset& data, const Grid& grid,
                           std::span<const Treatment> treatments) {
  const std::vector<std::string>& names = equations.variables.covariates;
  std::vector<Survey> surveys;
  for (size_t c = 0; c < names.size(); ++c) surveys.emplace_back(equations.within, names[c], treatments[c]);
  for (size_t i = 0; i < data.persons.size(); ++i) {
    const std::vector<CovariateSeries> all_series =
        covariate_series_of(data.persons[i], i, grid.persons[i], treatments);
    const std::vector<bool> answered = answered_steps(data.persons[i], grid.persons[i]);
    for (size_t c = 0; c < names.size(); ++c) surveys[c].add(all_series[c], grid.persons[i], answered);
  }
  return surveys;
}

}  // namespace

Equations model_covariates(Equations equations, const Dataset& data, const Grid& grid,
                           std::vector<Treatment>& treatments) {
  const std::vector<std::string>& names = equations.variables.covariates;
  std::vector<Survey> surveys = survey(equations, data, grid, treatments);
  if (!equations.computed.empty()) {
    std::vector<std::string> needed;
    for (size_t c = 0; c < names.size(); ++c) {
      if (surveys[c].is_needed) needed.push_back(names[c]);
    }
    split_products(needed, treatments, equations);
    surveys = survey(equations, data, grid, treatments);
  }
  Unobserved unobserved;
  for (size_t c = 0; c < names.size(); ++c) {
    Treatment& treatment = treatments[c];
    treatment.persistence = surveys[c].persistence();
    treatment.modelled = surveys[c].is_needed;
    treatment.moderates_unseen = surveys[c].is_needed_as_moderator;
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

}  // namespace ildsim::dsem
