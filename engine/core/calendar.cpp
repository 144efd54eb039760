#include "engine/core/calendar.hpp"

#include <cmath>

namespace ildsim {

double clock_covariate(std::string_view name, const Calendar& calendar, const Person& person, size_t row) {
  const bool dated = !std::isnan(person.first_midnight);
  const double time = person.times[row];
  if (name == kTimeCovariate) return dated ? time - person.first_midnight : time;
  if (!calendar.has_days()) return kMissing;
  const double midnight = person.midnights.empty() ? calendar.midnight_before(time) : person.midnights[row];
  if (name == kTimeOfDay) return (time - midnight) * 24 / calendar.day;
  return 1 + std::round((midnight - (dated ? person.first_midnight : calendar.first_day)) / calendar.day);
}

}  // namespace ildsim
