#include "models/families/lmfa/units.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "engine/core/errors.hpp"
#include "engine/core/statistics.hpp"

namespace ildsim::lmfa {
namespace {

Scale scale_of(const std::vector<double>& values, const std::string& what, const std::string& name) {
  if (values.empty()) throw InputError("the {} \"{}\" has no values to use", what, name);
  const auto [least, most] = std::ranges::minmax(values);
  if (least == most)
    throw InputError("the {} \"{}\" is {} wherever it is used; leave it out of the model", what, name, least);
  const auto n = static_cast<double>(values.size());
  const double mean = std::accumulate(values.begin(), values.end(), 0.0) / n;
  double squares = 0;
  for (const double value : values) squares += (value - mean) * (value - mean);
  if (!std::isnormal(squares))
    throw InputError("the {} \"{}\" is too large or too small to square; rescale it", what, name);
  return {mean, std::sqrt(squares / n)};
}

void measure_gaps(std::span<const Series> series, Clock clock, Units& units) {
  std::vector<double> gaps;
  for (const Series& one : series)
    std::ranges::copy_if(one.gaps, std::back_inserter(gaps), [](double gap) { return gap > 0; });
  if (gaps.empty()) return;
  const double median = quantile(gaps, 0.5);
  if (clock == Clock::kContinuous) units.time = median;
  units.typical_gap = median / units.time;
  units.shortest_gap = std::ranges::min(gaps) / units.time;
}

}  // namespace

std::vector<double> answers_to(const Dataset& data, size_t item) {
  std::vector<double> answers;
  for (const Person& person : data.persons) {
    for (size_t i = item; i < person.items.size(); i += data.variables.items.size()) {
      if (!std::isnan(person.items[i])) answers.push_back(person.items[i]);
    }
  }
  return answers;
}

Units measure_units(const Dataset& data, const Structure& structure, std::span<const Series> series,
                    Clock clock) {
  Units units;
  units.persons = static_cast<double>(series.size());
  units.occasions = static_cast<double>(data.answered_occasions());
  std::vector<double> values;
  for (size_t j = 0; j < structure.items.size(); ++j) {
    values = answers_to(data, j);
    units.items.push_back(scale_of(values, "item", structure.items[j]));
    units.log_jacobian -= static_cast<double>(values.size()) * std::log(units.items.back().spread);
  }
  for (size_t c = 0; c < structure.initial_covariates.size(); ++c) {
    values.clear();
    for (const Series& one : series) values.push_back(one.initial_covariates[c]);
    units.initial.push_back(scale_of(values, "initial covariate", structure.initial_covariates[c]));
  }
  const size_t count = structure.transition_covariates.size();
  for (size_t c = 0; c < count; ++c) {
    values.clear();
    for (const Series& one : series) {
      for (size_t t = 1; t < one.rows.size(); ++t) values.push_back(one.transition_covariates[t * count + c]);
    }
    units.transition.push_back(scale_of(values, "transition covariate", structure.transition_covariates[c]));
  }
  measure_gaps(series, clock, units);
  return units;
}

}  // namespace ildsim::lmfa
