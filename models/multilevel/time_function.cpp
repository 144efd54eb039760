#include "models/multilevel/time_function.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <memory>
#include <set>

#include "engine/core/calendar.hpp"
#include "engine/core/statistics.hpp"
#include "models/multilevel/running_moments.hpp"
#include "models/multilevel/timeline.hpp"

namespace ildsim::multilevel {
namespace {

using Key = std::pair<size_t, int64_t>;

// The value of other rows with the same key, if such rows agree more often than chance could make them.
TimeRule by_table(const std::vector<Record>& records, const std::function<Key(size_t, double)>& key_of,
                  double evidence = 0) {
  std::map<Key, double> table;
  for (size_t person = 0; person < records.size(); ++person) {
    const Record& record = records[person];
    std::map<double, double> shares;
    for (const double value : record.values) shares[value] += 1 / static_cast<double>(record.values.size());
    for (size_t i = 0; i < record.times.size(); ++i) {
      const auto [entry, is_new] = table.try_emplace(key_of(person, record.times[i]), record.values[i]);
      if (entry->second != record.values[i]) return {};
      if (!is_new) evidence -= std::log(shares[record.values[i]]);
    }
  }
  if (evidence < kSpareRows) return {};
  return [table = std::move(table), key_of](size_t person, double time) {
    const auto found = table.find(key_of(person, time));
    return found == table.end() ? kMissing : found->second;
  };
}

// A question that is asked once a day leaves the day's other answered rows without a value.
TimeRule by_days(const Timeline& timeline, bool weekdays) {
  const auto key_of = [=](size_t person, double time) {
    const int64_t day = std::llround(timeline.at(person, time).day);
    return Key(person, weekdays ? (day % 7 + 7) % 7 : day);
  };
  double values = 0, lacking = 0;  // on the days that have a value
  for (size_t person = 0; !weekdays && person < timeline.records->size(); ++person) {
    const Record& record = (*timeline.records)[person];
    std::set<Key> days;
    for (const double time : record.times) days.insert(key_of(person, time));
    values += static_cast<double>(record.times.size());
    for (const double time : record.lacking) lacking += static_cast<double>(days.count(key_of(person, time)));
  }
  return by_table(*timeline.records, key_of, lacking > values / 2 ? values : 0);
}

TimeRule by_shared_times(const std::shared_ptr<const std::vector<Record>>& records) {
  std::vector<double> gaps;
  for (const Record& record : *records) {
    for (size_t i = 1; i < record.times.size(); ++i) {
      if (record.times[i] > record.times[i - 1]) gaps.push_back(record.times[i] - record.times[i - 1]);
    }
  }
  if (gaps.empty()) return {};
  const double resolution = 1e-4 * quantile(gaps, 0.5);
  return by_table(*records, [=](size_t person, double time) {
    return Key(0, std::llround((time - (*records)[person].origin) / resolution));
  });
}

double interpolate(const Record& record, double time) {
  if (record.times.empty()) return kMissing;
  const auto later = static_cast<size_t>(std::ranges::upper_bound(record.times, time) - record.times.begin());
  if (later == 0 || later == record.times.size()) return record.values[later == 0 ? 0 : later - 1];
  const double share = (time - record.times[later - 1]) / (record.times[later] - record.times[later - 1]);
  return std::lerp(record.values[later - 1], record.values[later], share);
}

bool moves_one_way(const std::vector<Record>& records) {
  double pairs = 0;
  bool rises = false, falls = false;
  for (const Record& record : records) {
    for (size_t i = 1; i < record.values.size(); ++i, ++pairs) {
      rises = rises || record.values[i] > record.values[i - 1];
      falls = falls || record.values[i] < record.values[i - 1];
    }
  }
  return rises != falls && pairs >= 2 * kSpareRows;
}

double pooled_sd(const std::vector<Record>& records) {
  double squares = 0, count = 0;
  for (const Record& record : records) {
    RunningMoments own;
    own.add_column(record.values, 0, 1);
    squares += own.squares();
    count += own.count();
  }
  return count > 0 ? std::sqrt(squares / count) : 0;
}

}  // namespace

TimeFunction find_time_function(const Dataset& data, size_t covariate) {
  const auto records = std::make_shared<const std::vector<Record>>(records_of(data, covariate));
  const TimeRule interpolated = [records](size_t person, double time) {
    return interpolate((*records)[person], time);
  };
  const double sd = pooled_sd(*records);
  if (sd == 0) return {interpolated, true, true};

  std::vector<Timeline> timelines;
  for (const Calendar& calendar : likely_calendars(data)) timelines.push_back({records, calendar});
  const double least_spare = is_clock_covariate(data.variables.covariates[covariate]) ? 0 : kSpareRows;
  if (TimeRule rule = by_simplest_curve(timelines, sd, least_spare)) return {rule, false, true};

  const bool one_way = moves_one_way(*records);
  TimeRule table;
  for (const Timeline& timeline : timelines) table = table ? table : by_days(timeline, true);
  for (const Timeline& timeline : timelines) {
    if (table) break;
    table = by_days(timeline, false);
    const auto day = [timeline](size_t person, double time) { return timeline.at(person, time).day; };
    if (table && !one_way) return {table, false, false, day, timeline.calendar.day};
  }
  for (size_t k = 0; k < timelines.size() && !table && !one_way; ++k) {
    if (TimeRule rule = by_rough_line(timelines[k], sd)) return {rule, false, true};
  }
  if (!table) table = by_shared_times(records);
  if (!table || !one_way) return {one_way ? interpolated : table};
  return {[=](size_t person, double time) {
    const double value = table(person, time);
    return std::isnan(value) ? interpolated(person, time) : value;
  }};
}

}  // namespace ildsim::multilevel
