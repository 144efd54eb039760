// A covariate of this name need not be a column: date-times give it, in hours by each row's own clock.
#pragma once

namespace ildsim {

inline constexpr const char* kTimeOfDay = "time_of_day";

}  // namespace ildsim
