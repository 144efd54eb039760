#include "models/families/hou/panel.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "engine/core/calendar.hpp"
#include "engine/core/errors.hpp"
#include "engine/core/statistics.hpp"
#include "models/families/hou/terms.hpp"
#include "models/multilevel/running_moments.hpp"
#include "models/multilevel/time_function.hpp"

namespace ildsim::hou {
namespace {

using multilevel::RunningMoments;
using multilevel::Series;

Scales::Column varying(const RunningMoments& moments, const std::string& name) {
  if (!(moments.sd() > 1e-12 * std::abs(moments.mean())))
    throw InputError("the covariate {} never varies; leave it out", name);
  return {moments.mean(), moments.sd()};
}

Scales::Item measure_item(const Dataset& data, size_t item) {
  const size_t width = data.variables.items.size();
  RunningMoments all, means;
  double squares = 0, products = 0;
  for (const Person& person : data.persons) {
    RunningMoments own;
    own.add_column(person.items, item, width);
    all.add_column(person.items, item, width);
    means.add(own.mean());
    squares += own.squares();
    for (size_t i = item + width; i < person.items.size(); i += width) {
      const double product = (person.items[i] - own.mean()) * (person.items[i - width] - own.mean());
      if (!std::isnan(product)) products += product;
    }
  }
  if (!(squares > 0))
    throw InputError("the item {} never varies within a person", data.variables.items[item]);
  return {{all.mean(), all.sd()},
          std::sqrt(squares / (all.count() - means.count())),
          means.sd(),
          products / squares};
}

double person_value(const Dataset& data, const Person& person, size_t c) {
  const std::string& name = data.variables.covariates[c];
  RunningMoments own;
  own.add_column(person.covariates, c, data.variables.covariates.size());
  if (own.count() == 0)
    throw InputError("person {} has no value of {}; fill it in, or remove the person", person.id, name);
  if (own.sd() > 1e-9 * std::abs(own.mean()))
    throw InputError(R"({} changes within person {}; list it in "time_covariates" instead)", name, person.id);
  return own.mean();
}

// The rows with an answer, or with a value of a time covariate that no formula gives; a person without any
// has the first row. The time covariates are filled in where they follow from the time.
Dataset steps_to_fit(const Structure& structure, const Dataset& data,
                     std::vector<std::vector<size_t>>& rows) {
  std::vector<multilevel::TimeFunction> functions(data.variables.covariates.size());
  std::vector<size_t> measured;
  for (size_t c = structure.person_covariates; c < functions.size() && !structure.by_mean; ++c) {
    functions[c] = multilevel::find_time_function(data, c);
    if (!functions[c].is_formula) measured.push_back(c);
  }
  Dataset result{data.variables, {}};
  for (size_t i = 0; i < data.persons.size(); ++i) {
    const Person& person = data.persons[i];
    std::vector<size_t>& own = rows.emplace_back();
    for (size_t row = 0; row < person.occasions(); ++row) {
      if (structure.by_mean || person.tells(row, measured)) own.push_back(row);
    }
    if (own.empty()) own.push_back(0);
    Person& kept = result.persons.emplace_back();
    for (const size_t row : own) {
      kept.times.push_back(person.times[row]);
      std::ranges::copy(person.items_at(row), std::back_inserter(kept.items));
      for (size_t c = 0; c < functions.size(); ++c) {
        const double value = person.covariates_at(row)[c];
        kept.covariates.push_back(std::isnan(value) ? functions[c](i, person.times[row]) : value);
      }
    }
  }
  return result;
}

// Appends a column to each person's covariates.
void add_column(std::vector<Series>& persons, const std::vector<std::vector<double>>& values) {
  for (size_t i = 0; i < persons.size(); ++i) {
    const std::vector<double> before = std::exchange(persons[i].covariates, {});
    const size_t width = before.size() / persons[i].steps;
    for (size_t t = 0; t < persons[i].steps; ++t) {
      std::ranges::copy(std::span(before).subspan(t * width, width),
                        std::back_inserter(persons[i].covariates));
      persons[i].covariates.push_back(values[i][t]);
    }
  }
}

double median_gap(const Dataset& data) {
  std::vector<double> gaps;
  for (const Person& person : data.persons) {
    for (size_t t = 1; t < person.occasions(); ++t) {
      if (person.times[t] > person.times[t - 1]) gaps.push_back(person.times[t] - person.times[t - 1]);
    }
  }
  if (gaps.empty()) throw InputError("no person has two different times");
  return quantile(gaps, 0.5);
}

// Mistakes that leave a model which can be fitted.
std::vector<std::string> model_warnings(const Structure& structure, const Dataset& data,
                                        const Scales& scales) {
  std::vector<std::string> found;
  const auto [narrow, wide] = std::ranges::minmax(scales.items, {}, &Scales::Item::within_sd);
  if (wide.within_sd > 5 * narrow.within_sd)
    found.emplace_back(
        "one item's SD is over 5 times the other's, but the symmetric drift needs both on one scale");
  const std::vector<std::string>& names = data.variables.covariates;
  for (size_t c = structure.person_covariates; c < names.size(); ++c) {
    double within = 0, largest = 0;
    for (const Person& person : data.persons) {
      RunningMoments own;
      own.add_column(person.covariates, c, names.size());
      within += own.squares();
      for (size_t t = 0; t < person.occasions(); ++t)
        largest = std::fmax(largest, person.covariates_at(t)[c]);
    }
    if (within == 0)
      found.push_back(
          fmt::format(R"({} never changes within a person; it may belong in "person_covariates")", names[c]));
    if (names[c] == kTimeOfDay && largest <= 1)
      found.push_back(fmt::format("{} is never above 1, but is taken to be in hours", names[c]));
  }
  return found;
}

}  // namespace

Data::Data(const Structure& structure, const Dataset& source) : scales(structure) {
  const Dataset data = steps_to_fit(structure, source, rows);
  scales.gap = median_gap(data);
  scales.one_person = data.persons.size() == 1;
  for (size_t j = 0; j < structure.items(); ++j) scales.items[j] = measure_item(data, j);
  warnings = model_warnings(structure, data, scales);

  for (size_t i = 0; i < data.persons.size(); ++i) {
    const Person& person = data.persons[i];
    Series& series = panel.persons.emplace_back(Series{i, 0, person.occasions(), person.items, {}});
    series.id = person.id;
    for (size_t t = 0; t < series.steps; ++t) {
      series.covariates.push_back(t == 0 ? scales.gap : person.times[t] - person.times[t - 1]);
      for (const Structure::Term& term : structure.terms)
        series.covariates.push_back(term.at(person.covariates_at(t)));
    }
  }
  std::ranges::stable_sort(panel.persons, std::greater{}, &Series::steps);

  for (size_t k = 0; k < structure.terms.size(); ++k) {
    RunningMoments moments;
    bool is_unknown = false;
    for (const Series& person : panel.persons) {
      for (size_t t = 0; t < person.steps; ++t) {
        moments.add(person.covariate(t, 1 + k));
        is_unknown =
            is_unknown || (std::isnan(person.covariate(t, 1 + k)) &&
                           (structure.by_mean || data.persons[person.source].answered_occasions() > 0));
      }
    }
    scales.terms[k] = varying(moments, structure.terms[k].text);
    const std::vector<std::vector<double>> sds = fill_term(panel.persons, 1 + k, structure.by_mean);
    if (is_unknown && structure.by_mean)
      warnings.push_back(
          fmt::format("{} is missing in some rows, which take the person's mean", structure.terms[k].text));
    if (!is_unknown || structure.by_mean) continue;
    scales.unknown_terms.push_back(k);
    add_column(panel.persons, sds);
  }

  std::vector<std::vector<double>>& covariates = panel.covariates[multilevel::kPersons];
  covariates.resize(panel.persons.size());
  for (size_t c = 0; c < structure.person_covariates; ++c) {
    RunningMoments moments;
    for (size_t i = 0; i < covariates.size(); ++i)
      moments.add(
          covariates[i].emplace_back(person_value(source, source.persons[panel.persons[i].source], c)));
    scales.covariates[c] = varying(moments, data.variables.covariates[c]);
  }
}

// A row that is no step takes the terms of the next that is, so the process is the one that was fitted.
multilevel::Panel Data::with_every_row(const Dataset& data) const {
  multilevel::Panel whole{{}, panel.covariates};
  for (const Series& fitted : panel.persons) {
    const Person& person = data.persons[fitted.source];
    const std::vector<size_t>& own = rows[fitted.source];
    Series& series =
        whole.persons.emplace_back(Series{fitted.source, 0, person.occasions(), person.items, {}});
    for (size_t row = 0; row < series.steps; ++row) {
      const auto step = static_cast<size_t>(std::ranges::lower_bound(own, row) - own.begin());
      series.covariates.push_back(row == 0 ? scales.gap : person.times[row] - person.times[row - 1]);
      for (size_t c = 1; c < fitted.covariates.size() / fitted.steps; ++c)
        series.covariates.push_back(fitted.covariate(step, c));
    }
  }
  return whole;
}

bool Data::lengthen_gaps(double least) {
  bool any = false;
  for (Series& person : panel.persons) {
    for (size_t i = 0; i < person.covariates.size(); i += person.covariates.size() / person.steps) {
      any = any || person.covariates[i] < least * scales.gap;
      person.covariates[i] = std::max(person.covariates[i], least * scales.gap);
    }
  }
  return any;
}

}  // namespace ildsim::hou
