#include "models/families/dsem/covariate_series.hpp"

#include <algorithm>
#include <cmath>

#include "models/multilevel/running_moments.hpp"

namespace ildsim::dsem {

std::vector<double> by_step(const Person& person, const std::vector<double>& rows,
                            const Placement& placement) {
  const size_t width = rows.size() / person.occasions();
  std::vector<double> means(placement.steps * width, kMissing), counts(means.size());
  for (size_t row = 0; row < person.occasions(); ++row) {
    for (size_t j = 0; j < width; ++j) {
      const double value = rows[row * width + j];
      const size_t cell = placement.step_of_row[row] * width + j;
      if (std::isnan(value) || (counts[cell] > 0 && !person.answered(row))) continue;
      means[cell] = counts[cell] == 0 ? value : means[cell] + (value - means[cell]) / (counts[cell] + 1);
      counts[cell] += person.answered(row) ? 1 : 0;
    }
  }
  return means;
}

CovariateSeries::CovariateSeries(std::vector<double> values, size_t person, const Placement& placement,
                                 const Treatment& treatment)
    : values_(std::move(values)),
      person_(person),
      placement_(&placement),
      treatment_(&treatment),
      mean_(treatment.overall_mean) {
  multilevel::RunningMoments moments;
  moments.add_column(values_, 0, 1);
  if (moments.count() == 0) return;
  mean_ = moments.mean();
  count_ = moments.count();
  squares_ = moments.squares();
  while (std::isnan(values_[first_value_])) ++first_value_;
}

double CovariateSeries::known(int64_t tick) const {
  const std::vector<int64_t>& ticks = placement_->ticks;
  const auto step =
      static_cast<size_t>(ticks.empty() ? tick : std::ranges::lower_bound(ticks, tick) - ticks.begin());
  if (step < values_.size() && placement_->tick(step) == tick && !std::isnan(values_[step]))
    return values_[step];
  return treatment_->by_mean ? mean_ : treatment_->function(person_, placement_->time(tick));
}

double CovariateSeries::guess(int64_t tick) const {
  if (const double value = known(tick); !std::isnan(value)) return value;
  const int64_t ahead = placement_->tick(first_value_) - tick;
  if (is_empty() || ahead <= 0) return mean_;
  return mean_ +
         std::pow(treatment_->persistence, static_cast<double>(ahead)) * (values_[first_value_] - mean_);
}

// Of very many ticks it takes pairs at equal distances from the middle, which is exact for a trend. The
// golden ratio keeps them from falling in with a cycle.
double CovariateSeries::expected(int64_t last, int64_t ticks) const {
  constexpr int64_t kMostPairs = 256;
  constexpr double kGolden = 0.6180339887498949;
  if (ticks == 1) return guess(last);
  const bool takes_all = ticks <= kMostPairs;
  const int64_t pairs = takes_all ? ticks : kMostPairs;
  double total = 0;
  for (int64_t k = 0; k < pairs; ++k) {
    const int64_t in = takes_all ? k
                                 : static_cast<int64_t>(std::fmod(kGolden * static_cast<double>(k), 1) *
                                                        static_cast<double>(ticks));
    total += guess(last - in) + guess(last - ticks + 1 + in);
  }
  return total / static_cast<double>(2 * pairs);
}

std::vector<CovariateSeries> covariate_series_of(const Person& person, size_t position,
                                                 const Placement& placement,
                                                 std::span<const Treatment> treatments) {
  const std::vector<double> table = by_step(person, person.covariates, placement);
  std::vector<CovariateSeries> all_series;
  for (size_t c = 0; c < treatments.size(); ++c) {
    std::vector<double> values(placement.steps);
    for (size_t t = 0; t < values.size(); ++t) values[t] = table[t * treatments.size() + c];
    all_series.emplace_back(std::move(values), position, placement, treatments[c]);
  }
  return all_series;
}

}  // namespace ildsim::dsem
