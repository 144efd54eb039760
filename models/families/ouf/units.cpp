#include "models/families/ouf/units.hpp"

#include <algorithm>
#include <cmath>

#include "engine/core/answer_gaps.hpp"
#include "engine/core/errors.hpp"
#include "engine/core/statistics.hpp"

namespace ildsim::ouf {
namespace {

double mean_square(const std::vector<double>& values, double origin) {
  double total = 0;
  for (const double value : values) total += (value - origin) * (value - origin);
  return total / static_cast<double>(values.size());
}

// Exact for a constant, so that an item that never varies has a variance of exactly zero.
double mean_of(const std::vector<double>& values) {
  double total = 0;
  for (const double value : values) total += value - values.front();
  return values.front() + total / static_cast<double>(values.size());
}

void add_item(Units& units, const Dataset& data, size_t item, bool centre) {
  const std::string& name = data.variables.items[item];
  std::vector<double> means;
  std::vector<double> values;
  double squares = 0;
  double freedom = 0;
  for (const Person& person : data.persons) {
    values.clear();
    for (size_t i = item; i < person.items.size(); i += data.variables.items.size()) {
      if (!std::isnan(person.items[i])) values.push_back(person.items[i]);
    }
    if (values.empty()) continue;
    means.push_back(mean_of(values));
    squares += mean_square(values, means.back()) * static_cast<double>(values.size());
    freedom += static_cast<double>(values.size() - 1);
  }
  if (means.empty()) throw InputError("item \"{}\" has no observed value", name);

  const double variance = freedom > 0 ? squares / freedom : mean_square(means, mean_of(means));
  if (variance == 0) {
    throw InputError(
        "item \"{}\" never varies within a person, so the likelihood has no maximum; leave it out", name);
  }
  units.origin.push_back(centre ? mean_of(means) : 0);
  units.scale.push_back(std::sqrt(variance));
  units.between_variance.push_back(mean_square(means, units.origin.back()) / variance);
  if (!std::isfinite(variance + units.between_variance.back()))
    throw InputError("item \"{}\" has values too large to square; rescale it", name);
}

}  // namespace

Units measure_units(const Dataset& data, bool centre) {
  Units units;
  for (size_t k = 0; k < data.variables.items.size(); ++k) add_item(units, data, k, centre);

  for (const Person& person : data.persons) {
    double previous = kMissing;
    for (size_t t = 0; t < person.occasions(); ++t) {
      if (!person.answered(t)) continue;
      previous = person.times[t];
      units.occasions += 1;
    }
    units.persons += std::isnan(previous) ? 0 : 1;
  }
  std::vector<double> gaps = answer_gaps(data);
  if (!gaps.empty()) {
    units.time = quantile(gaps, 0.5);
    units.shortest_gap = *std::min_element(gaps.begin(), gaps.end()) / units.time;
  }
  return units;
}

Dataset to_internal_units(Dataset data, const Units& units) {
  const size_t items = units.scale.size();
  for (Person& person : data.persons) {
    const double start = person.times.empty() ? 0 : person.times.front();
    for (size_t t = 0; t < person.occasions(); ++t) {
      person.times[t] = (person.times[t] - start) / units.time;
      for (size_t k = 0; k < items; ++k) {
        double& y = person.items[t * items + k];
        y = (y - units.origin[k]) / units.scale[k];
      }
    }
  }
  return data;
}

Parameters to_data_units(Parameters parameters, const Units& units) {
  for (size_t k = 0; k < units.scale.size(); ++k) {
    parameters.lambda[k] *= units.scale[k];
    parameters.mean[k] = units.origin[k] + units.scale[k] * parameters.mean[k];
    parameters.var_u[k] *= units.scale[k] * units.scale[k];
    parameters.var_e[k] *= units.scale[k] * units.scale[k];
  }
  for (double& rate : parameters.theta) rate /= units.time;
  for (double& rate : parameters.noise) rate /= units.time;
  return parameters;
}

}  // namespace ildsim::ouf
