// Who is measured when, and what goes missing: the keys `persons`, `schedule` and `missing`, which every
// family's generator shares.
#pragma once

#include <functional>

#include "engine/core/dataset.hpp"
#include "models/sampling/schedule.hpp"

namespace ildsim {

class Sampling {
 public:
  static std::vector<std::string> keys() { return {"persons", "schedule", "missing"}; }

  Sampling(const Settings& generate, const Variables& variables);

  size_t persons() const { return persons_; }
  std::optional<double> hours_per_unit() const { return schedule_.hours_per_unit; }

  // Each person's id and times, as draw() will have them.
  Dataset draw_times(const Random& random) const;

  // Makes each person with an id and times, has `respond` fill in the items and covariates, and then blanks
  // items: as in a schedule's file, and completely at random. Each person has their own streams.
  Dataset draw(const Variables& variables, const Random& random,
               const std::function<void(Person&, Random&)>& respond) const;

 private:
  void blank(Person& person, Random random) const;

  size_t persons_;
  Schedule schedule_;
  double occasion_rate_ = 0;
  double item_rate_ = 0;
  double dropout_rate_ = 0;
};

}  // namespace ildsim
