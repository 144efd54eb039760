// Covariates that are known without an answer, because they follow from the time: the time itself, the day,
// the time of day, their squares, cycles, the phase of a study. A file does not say which its columns are, so
// they are recognised by their values.
#pragma once

#include <functional>

#include "engine/core/dataset.hpp"

namespace ildsim::multilevel {

struct TimeFunction {
  // The value for a person, by their position in the data, at any time. It is NaN where the rule does not
  // tell, and is empty if no rule fits: the covariate is then one that was measured.
  std::function<double(size_t person, double time)> at;
  bool is_constant = false;  // within each person
  bool is_formula = false;   // then a row without answers tells nothing new of it
  // If it has one value a day: the number of the day at a time, and the length of a day.
  std::function<double(size_t person, double time)> day{};
  double day_length = kMissing;

  double operator()(size_t person, double time) const { return at ? at(person, time) : kMissing; }
};

// The first of these rules that the covariate's values obey:
//
//   - it is constant within each person;
//   - it is a polynomial up to the third degree in the time, the day or the time of day, or a wave with the
//     period of a day or a week, for all persons together or for each;
//   - it is the same throughout a person's day, or is given once a day, or is the same on each weekday;
//   - it is roughly a line in the time of day;
//   - it is the same for all at one time;
//   - it never falls, or never rises, and is then interpolated.
//
// The result keeps no reference to the data.
TimeFunction find_time_function(const Dataset& data, size_t covariate);

}  // namespace ildsim::multilevel
