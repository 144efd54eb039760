// One covariate of one person at every tick, whether or not the tick has a row.
#pragma once

#include "models/families/dsem/grid.hpp"
#include "models/multilevel/time_function.hpp"

namespace ildsim::dsem {

// How a fit treats one of the data's covariates.
struct Treatment {
  double overall_mean = 0;
  multilevel::TimeFunction function{};
  double persistence = 0;  // its autocorrelation over one tick
  bool centred = false;
  bool modelled = false;
  bool by_mean = true;            // the person's mean counts as its value wherever it has none
  bool moderates_unseen = false;  // it is a moderator at some step where it is unknown
};

// Steps x columns: the mean of the values of each step's rows. A row without answers counts only where the
// others have no value.
std::vector<double> by_step(const Person& person, const std::vector<double>& rows,
                            const Placement& placement);

// It refers to the placement and the treatment.
class CovariateSeries {
 public:
  // `values` are by step, and `person` is a position in the data.
  CovariateSeries(std::vector<double> values, size_t person, const Placement& placement,
                  const Treatment& treatment);

  // From a row, or as a function of time. Otherwise NaN.
  double known(int64_t tick) const;

  // The mean over so many ticks up to `last`. An unknown value counts as the person's mean, or before the
  // first row as what that row leads one to expect.
  double expected(int64_t last, int64_t ticks = 1) const;

  bool is_empty() const { return count_ == 0; }
  double mean() const { return mean_; }
  double count() const { return count_; }
  double squares() const { return squares_; }  // about the mean

 private:
  double guess(int64_t tick) const;

  std::vector<double> values_;
  size_t person_;
  const Placement* placement_;
  const Treatment* treatment_;
  double mean_, count_ = 0, squares_ = 0;
  size_t first_value_ = 0;
};

// One for each of the data's covariates.
std::vector<CovariateSeries> covariate_series_of(const Person& person, size_t position,
                                                 const Placement& placement,
                                                 std::span<const Treatment> treatments);

}  // namespace ildsim::dsem
