// The covariates `time`, `day` and `time_of_day`. They need no column, since a person's times give them.
#pragma once

#include <string_view>

#include "engine/core/dataset.hpp"

namespace ildsim {

inline constexpr const char* kTimeCovariate = "time";
inline constexpr const char* kDayCovariate = "day";
inline constexpr const char* kTimeOfDay = "time_of_day";  // date-times give it, in hours by each row's clock

inline bool is_clock_covariate(std::string_view name) {
  return name == kTimeCovariate || name == kDayCovariate || name == kTimeOfDay;
}

// Its value at one of the person's rows, or NaN if it needs days and the data have none.
//
//   time         the row's time; with date-times, counted from the person's first midnight
//   day          1 on the person's first day; where days are numbered, the day's number
//   time_of_day  the hours since the row's day began
double clock_covariate(std::string_view name, const Calendar& calendar, const Person& person, size_t row);

}  // namespace ildsim
