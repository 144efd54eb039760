#include "models/checks/checks.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "engine/core/lists.hpp"
#include "engine/core/statistics.hpp"
#include "models/checks/descriptives.hpp"
#include "models/checks/psis.hpp"

namespace ildsim::checks {
namespace {

constexpr size_t kReplicates = 400;

// A statistic beside its distribution under the model, with the central 95% of that and a two-sided p.
struct Verdict {
  double observed;
  double expected = kMissing, lower = kMissing, upper = kMissing, p = kMissing;
};

Verdict among(double observed, std::vector<double> replicated) {
  std::erase_if(replicated, [](double value) { return !std::isfinite(value); });
  if (!std::isfinite(observed) || replicated.empty()) return {observed};
  const auto count = static_cast<double>(replicated.size());
  double mean = 0, below = 1, above = 1;  // the data count as one of the replicates
  for (const double value : replicated) {
    mean += value / count;
    below += value <= observed ? 1 : 0;
    above += value >= observed ? 1 : 0;
  }
  return {observed, mean, quantile(replicated, 0.025), quantile(replicated, 0.975),
          std::min(2 * std::min(below, above) / (count + 1), 1.0)};
}

Verdict under_normal(double observed, double mean, double sd) {
  if (!std::isfinite(observed)) return {observed};
  const double reach = normal_half_width(0.95) * sd;
  return {observed, mean, mean - reach, mean + reach,
          chi_squared_tail(std::pow((observed - mean) / sd, 2), 1)};
}

ByAnswer<double> answers_of(const Dataset& data) {
  ByAnswer<double> answers;
  for (const Person& person : data.persons) answers.push_back(person.items);
  return answers;
}

ByAnswer<double> standardised_residuals(const Dataset& data, const ByAnswer<Forecast>& forecasts) {
  ByAnswer<double> residuals = answers_of(data);
  for (size_t i = 0; i < residuals.size(); ++i) {
    for (size_t k = 0; k < residuals[i].size(); ++k)
      residuals[i][k] = (residuals[i][k] - forecasts[i][k].mean) / std::sqrt(forecasts[i][k].variance);
  }
  return residuals;
}

Table residual_table(const Dataset& data, const ByAnswer<Forecast>& forecasts,
                     const ByAnswer<double>& residuals) {
  const std::vector<std::string>& items = data.variables.items;
  Table table{{"id", "time", "item", "observed", "predicted", "sd", "residual"}, {}};
  for (size_t i = 0; i < data.persons.size(); ++i) {
    const Person& person = data.persons[i];
    for (size_t k = 0; k < person.items.size(); ++k) {
      if (std::isnan(person.items[k])) continue;
      table.rows.push_back({person.id, person.time_cell(k / items.size()), items[k % items.size()],
                            person.items[k], forecasts[i][k].mean, std::sqrt(forecasts[i][k].variance),
                            residuals[i][k]});
    }
  }
  return table;
}

class Checker {
 public:
  Checker(const Dataset& data, Fit& fit) : data_(data), fit_(fit), rows_(data.persons.size() + 1) {
    for (size_t j = 0; j < data.variables.items.size(); ++j) describers_.emplace_back(data, j);
  }

  void compare_with_replicates(const FittedModel& model, FitContext& context) {
    std::vector<std::vector<std::vector<Statistics>>> replicated(kReplicates);  // and by item and person
    context.run_tasks(kReplicates, [&](size_t r) {
      context.stop.throw_if_stopped();
      const ByAnswer<double> answers = model.replicate((static_cast<double>(r) + 0.5) / kReplicates,
                                                       context.random.stream("checks").stream(r));
      for (const Describer& describer : describers_) replicated[r].push_back(describer.describe(answers));
    });
    const ByAnswer<double> answers = answers_of(data_);
    for (size_t j = 0; j < describers_.size(); ++j) {
      const std::vector<Statistics> observed = describers_[j].describe(answers);
      for (size_t i = 0; i < observed.size(); ++i) {
        for (size_t s = 0; std::isfinite(observed[i][0]) && s < kStatistics.size(); ++s) {
          std::vector<double> values;
          for (const auto& one : replicated) values.push_back(one[j][i][s]);
          add(i, data_.variables.items[j], kStatistics[s], among(observed[i][s], std::move(values)));
        }
      }
    }
  }

  // Under the model they are independent, with the mean 0 and the variance 1. Each person's own mean is taken
  // from them, which lowers an autocorrelation by one over their number.
  void compare_residuals(const ByAnswer<double>& residuals) {
    for (size_t j = 0; j < describers_.size(); ++j) {
      const std::vector<Statistics> observed = describers_[j].describe(residuals);
      const std::vector<double> answers = describers_[j].counts(false), pairs = describers_[j].counts(true);
      const auto persons =
          static_cast<double>(std::ranges::count_if(answers, [](double n) { return n > 0; }) - 1);
      for (size_t i = 0; i < observed.size(); ++i) {
        const double centres = i + 1 < observed.size() ? 1 : persons;
        if (pairs[i] == 0) continue;
        add(i, data_.variables.items[j], "residual_autocorrelation",
            under_normal(observed[i][2], -centres / answers[i], 1 / std::sqrt(pairs[i])));
      }
    }
  }

  void cross_validate(const std::vector<std::vector<double>>& log_likelihoods) {
    constexpr double kLargestShape = 0.7;
    std::vector<std::string> doubtful;
    double total = 0, fitted = 0, largest = -HUGE_VAL;
    for (size_t i = 0; i < log_likelihoods.size(); ++i) {
      if (data_.persons[i].answered_occasions() == 0) continue;
      const LeftOut own = leave_out(log_likelihoods[i]);
      add(i, "", "elpd", {own.elpd});
      add(i, "", "pareto_k", {own.pareto_k});
      fit_.elpd_by_person.push_back({data_.persons[i].id, own.elpd});
      if (own.pareto_k > kLargestShape) doubtful.push_back(data_.persons[i].id);
      total += own.elpd;
      fitted += own.fitted;
      largest = std::max(largest, own.pareto_k);
    }
    const auto persons = static_cast<double>(fit_.elpd_by_person.size());
    double squares = 0;
    for (const NamedValue& own : fit_.elpd_by_person) squares += std::pow(own.value - total / persons, 2);
    append(fit_.metrics, {{"elpd", total},
                          {"elpd_se", std::sqrt(squares * persons / (persons - 1))},
                          {"p_loo", fitted - total},
                          {"pareto_k_max", largest},
                          {"pareto_k_high", static_cast<double>(doubtful.size())}});
    if (doubtful.empty()) return;
    fit_.warnings.push_back(
        fmt::format("{} {}: the Pareto k is above {}, so elpd is too high for them; each moves the estimates "
                    "much, so look at "
                    "their answers",
                    doubtful.size() > 1 ? "persons" : "person", first_few(doubtful), kLargestShape));
  }

  // Those of all persons together come first.
  void finish() {
    Table& table = fit_.tables["checks"] = {
        {"id", "item", "statistic", "observed", "expected", "lower", "upper", "p"}, {}};
    std::rotate(rows_.begin(), rows_.end() - 1, rows_.end());
    for (std::vector<Row>& own : rows_) std::ranges::move(own, std::back_inserter(table.rows));
    if (!misfits_.empty())
      fit_.warnings.push_back("the model does not reproduce " + first_few(misfits_) +
                              " (p below 0.01); see the checks");
  }

 private:
  void add(size_t person, const std::string& item, const std::string& statistic, const Verdict& verdict) {
    const bool is_overall = person == data_.persons.size();
    const auto& [observed, expected, lower, upper, p] = verdict;
    rows_[person].push_back(
        {is_overall ? "" : data_.persons[person].id, item, statistic, observed, expected, lower, upper, p});
    if (is_overall && p < 0.01) misfits_.push_back(fmt::format("the {} of {}", statistic, item));
  }

  const Dataset& data_;
  Fit& fit_;
  std::vector<Describer> describers_;
  std::vector<std::vector<Row>> rows_;  // by person, and last of all together
  std::vector<std::string> misfits_;
};

}  // namespace

void add_checks(const Dataset& data, const FittedModel& model, FitContext& context, Fit& fit) {
  if (!are_wanted(context)) return;
  const ByAnswer<Forecast> forecasts = model.forecast();
  const ByAnswer<double> residuals = standardised_residuals(data, forecasts);
  if (context.tables.contains("residuals"))
    fit.tables["residuals"] = residual_table(data, forecasts, residuals);
  if (!context.tables.contains("checks")) return;
  Checker checker(data, fit);
  checker.compare_with_replicates(model, context);
  checker.compare_residuals(residuals);
  if (model.log_likelihoods && data.answered_persons() > 1) checker.cross_validate(model.log_likelihoods());
  if (model.log_likelihoods && data.answered_persons() == 1)
    fit.warnings.emplace_back("there is no elpd, since it leaves out whole persons and there is only one");
  checker.finish();
}

}  // namespace ildsim::checks
