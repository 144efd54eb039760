// Who is measured when, and what goes missing: the keys `persons`, `schedule` and `missing`, which every
// family's generator shares.
#pragma once

#include <functional>

#include "engine/core/dataset.hpp"
#include "models/simulate/schedule.hpp"

namespace ildsim {

class Sampling {
 public:
  static std::vector<std::string> keys() { return {"persons", "schedule", "missing"}; }

  Sampling(const Settings& generate, const Variables& variables);

  size_t persons() const { return persons_; }
  std::optional<double> hours_per_unit() const { return schedule_.hours_per_unit; }
  const Calendar& calendar() const { return schedule_.calendar; }

  // Each person's id and times, as draw() will have them.
  Dataset draw_times(const Random& random) const;

  // The times of a few persons, the same at each call, from which to judge the schedule.
  Dataset example_times() const;

  // Makes each person with an id and times, has `respond` fill in the items and covariates, and then blanks
  // items: as in a schedule's file, and completely at random. A missed beep also loses the covariates at the
  // positions `asked`, unless `missing` says to keep them. Each person has their own streams.
  Dataset draw(const Variables& variables, const Random& random,
               const std::function<void(Person&, Random&)>& respond,
               const std::vector<size_t>& asked = {}) const;

  // The stream that `respond` gets.
  static Random responses_of(size_t person, const Random& random) {
    return random.stream(person).stream("responses");
  }

  bool misses_beeps() const { return occasion_rate_ + dropout_rate_ > 0 || copies_a_file_; }
  bool loses(const std::vector<size_t>& asked) const;  // any of these covariates, at some missed beep

 private:
  void blank(Person& person, Random random, std::vector<bool>& missed) const;

  size_t persons_;
  Schedule schedule_;
  double occasion_rate_ = 0;
  double item_rate_ = 0;
  double dropout_rate_ = 0;
  bool copies_a_file_;
  std::vector<bool> kept_;  // by covariate
};

}  // namespace ildsim
