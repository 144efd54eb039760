// A covariate's values by person, and where each time lies in the person's days: what time_function.hpp works
// on.
#pragma once

#include <functional>
#include <memory>

#include "engine/core/dataset.hpp"

namespace ildsim::multilevel {

using TimeRule = std::function<double(size_t person, double time)>;

// A rule counts if it holds in so many more rows than it needs to be stated.
constexpr double kSpareRows = 10;

// The rows of one person that have a value.
struct Record {
  std::vector<double> times, values;
  std::vector<bool> answered;
  std::vector<double> lacking;    // the times of answered rows without one
  std::vector<double> midnights;  // if the person has a clock of their own
  double origin = 0;              // from which the person's time counts
};

struct Moment {
  double time;  // since the person's origin
  double day;
  double phase;  // the share of the day that has passed
};

// The records, and one idea of how their times divide into days.
struct Timeline {
  std::shared_ptr<const std::vector<Record>> records;
  Calendar calendar;

  Moment at(size_t person, double time) const;
};

std::vector<Record> records_of(const Dataset& data, size_t covariate);

std::vector<Calendar> likely_calendars(const Dataset& data);

// The polynomial or wave with the fewest terms that passes through the values, whose SD within persons is
// `sd`, with at least so many rows to spare. It is empty if there is none.
TimeRule by_simplest_curve(const std::vector<Timeline>& timelines, double sd, double least_spare);

// A line in the time of day that misses no value by half an SD, as with beeps' numbers when beeps come at
// random.
TimeRule by_rough_line(const Timeline& timeline, double sd);

}  // namespace ildsim::multilevel
