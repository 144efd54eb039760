#include "models/multilevel/time_function.hpp"

#include <Eigen/QR>
#include <algorithm>
#include <cmath>
#include <map>
#include <memory>
#include <numbers>
#include <set>

#include "engine/core/calendar.hpp"
#include "engine/core/statistics.hpp"
#include "models/multilevel/running_moments.hpp"

namespace ildsim::multilevel {
namespace {

using Rule = std::function<double(size_t person, double time)>;

// A rule counts if it holds in so many more rows than it needs to be stated.
constexpr double kSpareRows = 10;

// The rows of one person that have a value.
struct Course {
  std::vector<double> times, values;
  std::vector<bool> answered;
  std::vector<double> midnights;  // if the person has a clock of their own
  double origin = 0;              // from which the person's time counts
};

struct Moment {
  double time;  // since the person's origin
  double day;
  double phase;  // the share of the day that has passed
};

// The courses, and one idea of how their times divide into days.
struct Timeline {
  std::shared_ptr<const std::vector<Course>> courses;
  Calendar calendar;

  Moment at(size_t person, double time) const {
    const Course& course = (*courses)[person];
    Calendar own = calendar;
    double first = calendar.first_day;
    if (!course.midnights.empty()) {
      const auto later = std::ranges::upper_bound(course.times, time) - course.times.begin();
      own.first_day = course.midnights[static_cast<size_t>(std::max<ptrdiff_t>(later - 1, 0))];
      first = course.origin;
    }
    const double midnight = own.midnight_before(time);
    return {time - course.origin, std::round((midnight - first) / own.day), (time - midnight) / own.day};
  }
};

std::vector<Course> courses_of(const Dataset& data, size_t covariate) {
  std::vector<Course> courses;
  for (const Person& person : data.persons) {
    Course& course = courses.emplace_back();
    course.origin = std::isnan(person.first_midnight) ? 0 : person.first_midnight;
    for (size_t row = 0; row < person.occasions(); ++row) {
      if (std::isnan(person.covariates_at(row)[covariate])) continue;
      course.times.push_back(person.times[row]);
      course.values.push_back(person.covariates_at(row)[covariate]);
      course.answered.push_back(person.items.empty() || person.answered(row));
      if (!person.midnights.empty()) course.midnights.push_back(person.midnights[row]);
    }
  }
  return courses;
}

// Times that are plain numbers do not say how long a day is. A column with the time of day does, and failing
// that they are most often hours or days. A wrong guess does no harm, as no rule will fit it.
std::vector<Calendar> likely_calendars(const Dataset& data) {
  if (data.calendar.has_days()) return {data.calendar};
  std::vector<Calendar> calendars = {{24, 0}, {1, 0}};
  const std::vector<std::string>& names = data.variables.covariates;
  const auto column = static_cast<size_t>(std::ranges::find(names, kTimeOfDay) - names.begin());
  if (column == names.size()) return calendars;
  std::vector<double> days;
  double time = 0, hour = 0;
  for (const Course& course : courses_of(data, column)) {
    for (size_t i = 1; i < course.times.size(); ++i) {
      if (course.values[i] <= course.values[i - 1] || course.times[i] == course.times[i - 1]) continue;
      time = course.times[i];
      hour = course.values[i];
      days.push_back(24 * (time - course.times[i - 1]) / (hour - course.values[i - 1]));
    }
  }
  if (days.empty()) return calendars;
  const double day = quantile(days, 0.25);  // gaps that hold a night make the day seem longer
  calendars.insert(calendars.begin(), {day, time - hour * day / 24});
  return calendars;
}

// The powers of one of a Moment's numbers, or waves in it.
struct Basis {
  double Moment::*number;
  int order;
  double period = 0;  // in days; 0 for powers

  Eigen::Index size() const { return 1 + (period > 0 ? 2 : 1) * order; }
};

constexpr Eigen::Index kMostTerms = 5;
constexpr std::array<Basis, 13> kBases = {{{&Moment::time, 1},
                                           {&Moment::day, 1},
                                           {&Moment::phase, 1},
                                           {&Moment::time, 2},
                                           {&Moment::day, 2},
                                           {&Moment::phase, 2},
                                           {&Moment::phase, 1, 1},
                                           {&Moment::day, 1, 7},
                                           {&Moment::time, 1, 7},
                                           {&Moment::time, 3},
                                           {&Moment::day, 3},
                                           {&Moment::phase, 3},
                                           {&Moment::phase, 2, 1}}};

// The least-squares curve through the answered rows of some persons.
class Curve {
 public:
  Curve(const Timeline& timeline, const Basis& basis, size_t first, size_t end) : basis_(basis) {
    std::vector<Moment> moments;
    std::vector<double> values;
    RunningMoments spread;
    for (size_t person = first; person < end; ++person) {
      const Course& course = (*timeline.courses)[person];
      for (size_t i = 0; i < course.times.size(); ++i) {
        if (!course.answered[i]) continue;
        spread.add(moments.emplace_back(timeline.at(person, course.times[i])).*basis.number);
        values.push_back(course.values[i]);
      }
    }
    if (values.empty()) return;
    centre_ = spread.mean();
    scale_ = basis.period > 0  ? basis.period * (basis.number == &Moment::time ? timeline.calendar.day : 1)
             : spread.sd() > 0 ? spread.sd()
                               : 1;
    const auto rows = static_cast<Eigen::Index>(values.size());
    Eigen::MatrixXd design(rows, basis.size());
    for (Eigen::Index i = 0; i < rows; ++i) design.row(i) = terms(moments[static_cast<size_t>(i)]);
    // Too few distinct times leave the higher terms out.
    Eigen::ColPivHouseholderQR<Eigen::MatrixXd> factors;
    factors.setThreshold(1e-7);
    Eigen::Index used = basis.size();
    while (factors.compute(design.leftCols(used)).rank() < used) --used;
    weights_ = factors.solve(Eigen::Map<Eigen::VectorXd>(values.data(), rows));
    spare_rows = static_cast<double>(rows - used);
  }

  double at(const Moment& moment) const {
    return weights_.size() == 0 ? kMissing : terms(moment).head(weights_.size()).dot(weights_);
  }

  double spare_rows = 0;

 private:
  using Terms = Eigen::Matrix<double, Eigen::Dynamic, 1, 0, kMostTerms, 1>;

  Terms terms(const Moment& moment) const {
    const double x = (moment.*basis_.number - centre_) / scale_;
    Terms result = Terms::Ones(basis_.size());
    for (Eigen::Index k = 1; k <= basis_.order; ++k) {
      if (basis_.period == 0) {
        result[k] = result[k - 1] * x;
        continue;
      }
      result[2 * k - 1] = std::cos(2 * std::numbers::pi * static_cast<double>(k) * x);
      result[2 * k] = std::sin(2 * std::numbers::pi * static_cast<double>(k) * x);
    }
    return result;
  }

  Basis basis_;
  double centre_ = 0, scale_ = 1;
  Eigen::VectorXd weights_;
};

bool passes_through(const Curve& curve, const Timeline& timeline, size_t person, double tolerance) {
  const Course& course = (*timeline.courses)[person];
  for (size_t i = 0; i < course.times.size(); ++i) {
    if (std::abs(curve.at(timeline.at(person, course.times[i])) - course.values[i]) > tolerance) return false;
  }
  return true;
}

// Than the basis has terms. Any values at three beeps a day lie on a parabola, which says nothing of the
// night.
bool has_more_points(const Timeline& timeline, const Basis& basis) {
  std::set<int64_t> points;
  for (size_t person = 0; person < timeline.courses->size(); ++person) {
    for (const double time : (*timeline.courses)[person].times) {
      const double x = timeline.at(person, time).*basis.number /
                       (basis.number == &Moment::time ? timeline.calendar.day : 1);
      points.insert(std::llround(1e6 * (basis.period > 0 ? std::fmod(x, basis.period) : x)));
      if (std::ssize(points) > basis.size()) return true;
    }
  }
  return false;
}

// One curve for all persons if that fits, and otherwise one for each.
Rule by_curve(const Timeline& timeline, const Basis& basis, double tolerance, double least_spare) {
  const size_t persons = timeline.courses->size();
  std::vector<Curve> curves;
  double spare = 0;
  for (size_t person = 0; person < persons; ++person) {
    const Curve& own = curves.emplace_back(timeline, basis, person, person + 1);
    // Rows without answers may lie beyond what a person's few answered rows can tell.
    if (own.spare_rows > 0 && !passes_through(own, timeline, person, tolerance)) return {};
    spare += own.spare_rows;
  }
  const Curve shared(timeline, basis, 0, persons);
  bool is_shared = shared.spare_rows >= least_spare;
  for (size_t person = 0; is_shared && person < persons; ++person)
    is_shared = passes_through(shared, timeline, person, tolerance);
  if (is_shared) return [=](size_t person, double time) { return shared.at(timeline.at(person, time)); };
  if (spare < least_spare) return {};
  return [=](size_t person, double time) { return curves[person].at(timeline.at(person, time)); };
}

Rule by_simplest_curve(const std::vector<Timeline>& timelines, double sd, double least_spare) {
  for (Eigen::Index size = 2; size <= kMostTerms; ++size) {
    for (const double tolerance : {1e-6, 0.01}) {  // the second allows for values with few decimals
      for (const Basis& basis : kBases) {
        for (const Timeline& timeline : timelines) {
          if (basis.size() != size || (size > 2 && !has_more_points(timeline, basis))) continue;
          if (Rule rule = by_curve(timeline, basis, tolerance * sd, least_spare)) return rule;
        }
      }
    }
  }
  return {};
}

using Key = std::pair<size_t, int64_t>;

// The value of other rows with the same key, if such rows agree more often than chance could make them.
Rule by_table(const std::vector<Course>& courses, const std::function<Key(size_t, double)>& key_of) {
  std::map<Key, double> table;
  double evidence = 0;
  for (size_t person = 0; person < courses.size(); ++person) {
    const Course& course = courses[person];
    std::map<double, double> shares;
    for (const double value : course.values) shares[value] += 1 / static_cast<double>(course.values.size());
    for (size_t i = 0; i < course.times.size(); ++i) {
      const auto [entry, is_new] = table.try_emplace(key_of(person, course.times[i]), course.values[i]);
      if (entry->second != course.values[i]) return {};
      if (!is_new) evidence -= std::log(shares[course.values[i]]);
    }
  }
  if (evidence < kSpareRows) return {};
  return [table = std::move(table), key_of](size_t person, double time) {
    const auto found = table.find(key_of(person, time));
    return found == table.end() ? kMissing : found->second;
  };
}

Rule by_days(const Timeline& timeline, bool weekdays) {
  return by_table(*timeline.courses, [=](size_t person, double time) {
    const int64_t day = std::llround(timeline.at(person, time).day);
    return Key(person, weekdays ? (day % 7 + 7) % 7 : day);
  });
}

Rule by_shared_times(const std::shared_ptr<const std::vector<Course>>& courses) {
  std::vector<double> gaps;
  for (const Course& course : *courses) {
    for (size_t i = 1; i < course.times.size(); ++i) {
      if (course.times[i] > course.times[i - 1]) gaps.push_back(course.times[i] - course.times[i - 1]);
    }
  }
  if (gaps.empty()) return {};
  const double resolution = 1e-4 * quantile(gaps, 0.5);
  return by_table(*courses, [=](size_t person, double time) {
    return Key(0, std::llround((time - (*courses)[person].origin) / resolution));
  });
}

double interpolate(const Course& course, double time) {
  if (course.times.empty()) return kMissing;
  const auto later = static_cast<size_t>(std::ranges::upper_bound(course.times, time) - course.times.begin());
  if (later == 0 || later == course.times.size()) return course.values[later == 0 ? 0 : later - 1];
  const double share = (time - course.times[later - 1]) / (course.times[later] - course.times[later - 1]);
  return std::lerp(course.values[later - 1], course.values[later], share);
}

bool moves_one_way(const std::vector<Course>& courses) {
  double pairs = 0;
  bool rises = false, falls = false;
  for (const Course& course : courses) {
    for (size_t i = 1; i < course.values.size(); ++i, ++pairs) {
      rises = rises || course.values[i] > course.values[i - 1];
      falls = falls || course.values[i] < course.values[i - 1];
    }
  }
  return rises != falls && pairs >= 2 * kSpareRows;
}

double pooled_sd(const std::vector<Course>& courses) {
  double squares = 0, count = 0;
  for (const Course& course : courses) {
    RunningMoments own;
    own.add_column(course.values, 0, 1);
    squares += own.squares();
    count += own.count();
  }
  return count > 0 ? std::sqrt(squares / count) : 0;
}

}  // namespace

TimeFunction find_time_function(const Dataset& data, size_t covariate) {
  const auto courses = std::make_shared<const std::vector<Course>>(courses_of(data, covariate));
  const Rule interpolated = [courses](size_t person, double time) {
    return interpolate((*courses)[person], time);
  };
  const double sd = pooled_sd(*courses);
  if (sd == 0) return {interpolated, true, true};

  std::vector<Timeline> timelines;
  for (const Calendar& calendar : likely_calendars(data)) timelines.push_back({courses, calendar});
  const double least_spare = is_clock_covariate(data.variables.covariates[covariate]) ? 0 : kSpareRows;
  if (Rule rule = by_simplest_curve(timelines, sd, least_spare)) return {rule, false, true};

  const bool one_way = moves_one_way(*courses);
  Rule table;
  for (const bool weekdays : {true, false}) {
    for (const Timeline& timeline : timelines) table = table ? table : by_days(timeline, weekdays);
  }
  if (!table) table = by_shared_times(courses);
  if (!table || !one_way) return {one_way ? interpolated : table};
  return {[=](size_t person, double time) {
    const double value = table(person, time);
    return std::isnan(value) ? interpolated(person, time) : value;
  }};
}

}  // namespace ildsim::multilevel
