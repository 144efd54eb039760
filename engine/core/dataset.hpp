// The data that every model family reads and writes: persons, each with times, items and covariates.
#pragma once

#include <limits>
#include <span>
#include <string>
#include <variant>
#include <vector>

namespace ildsim {

// Marks a missing observation, and any result that does not apply.
inline constexpr double kMissing = std::numeric_limits<double>::quiet_NaN();

// One entry of a table.
using Cell = std::variant<double, std::string>;

// The columns that a generator makes or an estimator needs.
struct Variables {
  std::vector<std::string> items;
  std::vector<std::string> covariates;
};

struct Person {
  std::string id;
  std::vector<double> times;             // ascending; equal times are allowed
  std::vector<double> items;             // occasions x items, by row
  std::vector<double> covariates;        // occasions x covariates, by row
  std::vector<std::string> time_labels;  // the times as a file spelt them; empty if they were numbers
  double first_midnight = kMissing;      // with date-times: when the day of the first answer began, as a time
  std::vector<double> midnights{};       // with date-times: when each row's day began, by its own clock

  size_t occasions() const { return times.size(); }
  std::span<const double> items_at(size_t occasion) const;
  std::span<const double> covariates_at(size_t occasion) const;

  // The time as its file had it.
  Cell time_cell(size_t occasion) const;

  // Whether at least one item was observed.
  bool answered(size_t occasion) const;
  size_t answered_occasions() const;
  // The same, or that one of the covariates at these positions has a value.
  bool tells(size_t occasion, std::span<const size_t> of_covariates) const;
};

// How the times divide into days, where that is known. A person's own `midnights` come first.
struct Calendar {
  double day = kMissing;  // 24 hours as a time
  double first_day = 0;   // the time at which day 1 begins

  bool has_days() const { return day > 0; }
  double midnight_before(double time) const;
};

struct Dataset {
  Variables variables;
  std::vector<Person> persons;
  Calendar calendar{};
  std::vector<std::string> unread_columns{};  // of the file that the data came from

  // Both count only what has at least one observed item.
  size_t answered_persons() const;
  size_t answered_occasions() const;

  // A copy with just these columns, in this order. All of them must be present, except the covariates of
  // calendar.hpp.
  Dataset select(const Variables& wanted) const;
};

}  // namespace ildsim
