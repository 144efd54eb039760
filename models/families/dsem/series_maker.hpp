// One person's rows as the steps of a series, and the person's inputs that follow from those steps.
#pragma once

#include "models/families/dsem/compiled.hpp"
#include "models/families/dsem/covariate_series.hpp"

namespace ildsim::dsem {

// How a covariate varies within persons. A person's own variance is shrunk towards everyone's, as if by so
// many more values.
struct Pooled {
  double variance = 0;
  double weight = 0;
};

// It takes the steps that the likelihood needs, or with `whole` those of every row.
class SeriesMaker {
 public:
  SeriesMaker(const Compiled& compiled, const Person& person, size_t position, const Placement& placement,
              std::span<const Treatment> treatments, bool whole);

  const CovariateSeries& covariate_series(size_t covariate) const { return all_series_[covariate]; }

  multilevel::Series series() const;

  // Steps x step covariates, without the steps at which any is unknown, unless that leaves none.
  std::vector<double> known_steps() const;

  double input(const LevelInput& input, std::span<const Pooled> pooled) const;

 private:
  double value(size_t c, int64_t last, int64_t ticks) const;

  bool begins_a_day(size_t covariate, size_t step) const;
  std::vector<double> items() const;

  const Compiled& compiled_;
  const Person& person_;
  size_t position_;
  const Placement& placement_;
  std::span<const Treatment> treatments_;
  std::vector<CovariateSeries> all_series_;
  size_t first_, end_;
};

Pooled pool(std::span<const SeriesMaker> persons, size_t covariate, double persistence);

}  // namespace ildsim::dsem
