#include "models/inference/gibbs/point.hpp"

#include <numeric>

namespace ildsim::gibbs {

using multilevel::kPersons;
using multilevel::kTimes;

template <class Visit>
void Point::for_each_noise(const Visit& visit) {
  for (const size_t l : {kPersons, kTimes}) {
    for (const size_t c : sweep_.noise_columns[l]) std::ranges::for_each(column(l, c), visit);
  }
}

Point::Point(const Sweep& sweep, const Eigen::VectorXd& start, Simd simd)
    : sweep_(sweep),
      interpreter_(make_interpreter(sweep.constants, simd)),
      population_(sweep.constants),
      storages_(sweep.storages) {
  auto next = start.begin();
  for (size_t k = 0; k < sweep.model.parameters.size(); ++k) parameter(k) = *next++;
  for_each_noise([&](double& noise) { noise = *next++; });
}

void Point::get(Eigen::VectorXd& point) {
  auto next = point.begin();
  for (size_t k = 0; k < sweep_.model.parameters.size(); ++k) *next++ = parameter(k);
  for_each_noise([&](double noise) { *next++ = noise; });
}

void Point::draw_states(const Sweep::StateUpdate& update, Random& random) {
  ChainStorage& storage = storages_[kPersons];
  const size_t row_size = storage.path_columns * storage.width;
  for (size_t unit = 0; unit < storage.units; ++unit) {
    for (const size_t c : sweep_.normal_columns) {
      double* first = &storage.cell(unit, 0, c);
      for (size_t row = 0; row <= sweep_.panel.persons[unit].steps; ++row)
        first[row * row_size] = random.normal();
    }
  }
  for (const UnitProgram* program : {&update.times, &update.filter, &update.draw}) run(*program);
}

double Point::deviance(const Conditional& conditional) {
  double total = 0;
  for (const UnitProgram* program : {&conditional.times, &conditional.persons}) {
    run(*program);
    const std::span<const double> parts = column(program->level, kDevianceColumn);
    total += std::reduce(parts.begin(), parts.end());
  }
  return total;
}

void Point::deviances(const Sweep::EffectUpdate& update, std::vector<double>& result) {
  const Conditional& conditional = update.conditional;
  run(conditional.times);
  run(conditional.persons);
  const std::span<const double> own = column(update.level, kDevianceColumn);
  result.assign(own.begin(), own.end());
  if (update.level == kPersons || conditional.persons.phases.empty()) return;

  ChainStorage& storage = storages_[kPersons];
  const size_t row_size = storage.path_columns * storage.width;
  by_time_.assign(own.size(), 0);
  for (size_t unit = 0; unit < storage.units; ++unit) {
    const multilevel::Series& person = sweep_.panel.persons[unit];
    const double* first = &storage.cell(unit, 1, Sweep::kStepDevianceColumn);
    for (size_t t = 0; t < person.steps; ++t) by_time_[person.first_time + t] += first[t * row_size];
  }
  for (size_t time = 0; time < own.size(); ++time) {
    for (size_t later = 0; later < std::min(conditional.reach, own.size() - time); ++later)
      result[time] += by_time_[time + later];
  }
}

}  // namespace ildsim::gibbs
