#include "models/hou/panel.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "engine/core/errors.hpp"
#include "engine/core/statistics.hpp"
#include "engine/core/time_of_day.hpp"
#include "models/multilevel/running_moments.hpp"

namespace ildsim::hou {
namespace {

using multilevel::RunningMoments;
using multilevel::Series;

Scales::Column varying(const RunningMoments& moments, const std::string& name) {
  if (!(moments.sd() > 1e-12 * std::abs(moments.mean())))
    throw InputError(fmt::format("the covariate {} never varies; leave it out", name));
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
    throw InputError(fmt::format("the item {} never varies within a person", data.variables.items[item]));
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
    throw InputError(
        fmt::format("person {} has no value of {}; fill it in, or remove the person", person.id, name));
  if (own.sd() > 1e-9 * std::abs(own.mean()))
    throw InputError(
        fmt::format(R"({} changes within person {}; list it in "time_covariates" instead)", name, person.id));
  return own.mean();
}

// A missing value takes the person's mean, or else everyone's. Returns whether there was one.
bool fill_term(std::vector<Series>& persons, size_t column, size_t width, double overall_mean) {
  bool any = false;
  for (Series& person : persons) {
    RunningMoments own;
    own.add_column(person.covariates, column, width);
    for (size_t i = column; i < person.covariates.size(); i += width) {
      if (!std::isnan(person.covariates[i])) continue;
      person.covariates[i] = own.count() > 0 ? own.mean() : overall_mean;
      any = true;
    }
  }
  return any;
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
std::vector<std::string> cautions(const Structure& structure, const Dataset& data, const Scales& scales) {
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

Data::Data(const Structure& structure, const Dataset& data) : scales(structure) {
  scales.gap = median_gap(data);
  scales.one_person = data.persons.size() == 1;
  for (size_t j = 0; j < structure.items(); ++j) scales.items[j] = measure_item(data, j);
  warnings = cautions(structure, data, scales);

  for (size_t i = 0; i < data.persons.size(); ++i) {
    const Person& person = data.persons[i];
    Series& series = panel.persons.emplace_back(Series{i, 0, person.occasions(), person.items, {}});
    for (size_t t = 0; t < series.steps; ++t) {
      series.covariates.push_back(t == 0 ? scales.gap : person.times[t] - person.times[t - 1]);
      for (const Structure::Term& term : structure.terms)
        series.covariates.push_back(term.at(person.covariates_at(t)));
    }
  }
  std::ranges::stable_sort(panel.persons, std::greater{}, &Series::steps);

  const size_t width = 1 + structure.terms.size();
  for (size_t k = 0; k < structure.terms.size(); ++k) {
    RunningMoments moments;
    for (const Series& person : panel.persons) moments.add_column(person.covariates, 1 + k, width);
    scales.terms[k] = varying(moments, structure.terms[k].text);
    if (fill_term(panel.persons, 1 + k, width, moments.mean()))
      warnings.push_back(
          fmt::format("{} is missing in some rows, which take the person's mean", structure.terms[k].text));
  }

  std::vector<std::vector<double>>& covariates = panel.covariates[multilevel::kPersons];
  covariates.resize(panel.persons.size());
  for (size_t c = 0; c < structure.person_covariates; ++c) {
    RunningMoments moments;
    for (size_t i = 0; i < covariates.size(); ++i)
      moments.add(covariates[i].emplace_back(person_value(data, data.persons[panel.persons[i].source], c)));
    scales.covariates[c] = varying(moments, data.variables.covariates[c]);
  }
}

bool Data::lengthen_gaps(double least) {
  bool any = false;
  for (Series& person : panel.persons) {
    for (size_t i = 0; i < person.covariates.size(); i += 1 + scales.terms.size()) {
      any = any || person.covariates[i] < least * scales.gap;
      person.covariates[i] = std::max(person.covariates[i], least * scales.gap);
    }
  }
  return any;
}

}  // namespace ildsim::hou
