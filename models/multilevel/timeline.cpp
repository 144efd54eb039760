#include "models/multilevel/timeline.hpp"

#include <algorithm>
#include <cmath>

#include "engine/core/calendar.hpp"
#include "engine/core/lists.hpp"
#include "engine/core/statistics.hpp"

namespace ildsim::multilevel {

Moment Timeline::at(size_t person, double time) const {
  const Record& record = (*records)[person];
  Calendar own = calendar;
  double first = calendar.first_day;
  if (!record.midnights.empty()) {
    const auto later = std::ranges::upper_bound(record.times, time) - record.times.begin();
    own.first_day = record.midnights[static_cast<size_t>(std::max<ptrdiff_t>(later - 1, 0))];
    first = record.origin;
  }
  const double midnight = own.midnight_before(time);
  return {time - record.origin, std::round((midnight - first) / own.day), (time - midnight) / own.day};
}

std::vector<Record> records_of(const Dataset& data, size_t covariate) {
  std::vector<Record> records;
  for (const Person& person : data.persons) {
    Record& record = records.emplace_back();
    record.origin = std::isnan(person.first_midnight) ? 0 : person.first_midnight;
    for (size_t row = 0; row < person.occasions(); ++row) {
      const bool has_value = !std::isnan(person.covariates_at(row)[covariate]);
      if (!has_value && !person.items.empty() && person.answered(row))
        record.lacking.push_back(person.times[row]);
      if (!has_value) continue;
      record.times.push_back(person.times[row]);
      record.values.push_back(person.covariates_at(row)[covariate]);
      record.answered.push_back(person.items.empty() || person.answered(row));
      if (!person.midnights.empty()) record.midnights.push_back(person.midnights[row]);
    }
  }
  return records;
}

// Times that are plain numbers do not say how long a day is. A column with the time of day does, and failing
// that they are most often hours or days. A wrong guess does no harm, as no rule will fit it.
std::vector<Calendar> likely_calendars(const Dataset& data) {
  if (data.calendar.has_days()) return {data.calendar};
  std::vector<Calendar> calendars = {{24, 0}, {1, 0}};
  const std::vector<std::string>& names = data.variables.covariates;
  const size_t column = position_of(names, kTimeOfDay);
  if (column == names.size()) return calendars;
  std::vector<double> days;
  double time = 0, hour = 0;
  for (const Record& record : records_of(data, column)) {
    for (size_t i = 1; i < record.times.size(); ++i) {
      if (record.values[i] <= record.values[i - 1] || record.times[i] == record.times[i - 1]) continue;
      time = record.times[i];
      hour = record.values[i];
      days.push_back(24 * (time - record.times[i - 1]) / (hour - record.values[i - 1]));
    }
  }
  if (days.empty()) return calendars;
  const double day = quantile(days, 0.25);  // gaps that hold a night make the day seem longer
  calendars.insert(calendars.begin(), {day, time - hour * day / 24});
  return calendars;
}

}  // namespace ildsim::multilevel
