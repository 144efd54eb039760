// Who is measured when, what goes missing and what is written down: the keys that every family's generator
// shares.
#pragma once

#include <functional>

#include "engine/core/dataset.hpp"
#include "models/simulate/missingness.hpp"
#include "models/simulate/recording.hpp"
#include "models/simulate/schedule.hpp"
#include "models/simulate/shape.hpp"

namespace ildsim {

class Sampling {
 public:
  static std::vector<std::string> keys() { return {"persons", "schedule", "missing", "record"}; }
  // For a generator that draws from shapes().
  static std::vector<std::string> keys_with_shapes() {
    return {"persons", "schedule", "missing", "record", "distributions"};
  }

  Sampling(const Settings& generate, const Variables& variables);

  size_t persons() const { return persons_; }
  std::optional<double> hours_per_unit() const { return schedule_.hours_per_unit; }
  const Calendar& calendar() const { return schedule_.calendar; }

  const Shapes& shapes() const { return shapes_; }

  // Each person's id and times, as draw() will have them.
  Dataset draw_times(const Random& random) const;

  // The times of a few persons, the same at each call, from which to judge the schedule.
  Dataset example_times() const;

  // Makes each person with an id and times, has `respond` fill in the items and covariates, and then blanks
  // items: as `missing` says, and as in a schedule's file. A missed beep also loses the covariates at the
  // positions `asked`, unless `missing` says to keep them. `finish` may then still change each person's
  // items, before they are recorded. Each person has their own streams.
  Dataset draw(const Variables& variables, const Random& random,
               const std::function<void(Person&, Random&)>& respond, const std::vector<size_t>& asked = {},
               const std::function<void(size_t position, Person&)>& finish = {}) const;

  // The stream that `respond` gets.
  static Random responses_of(size_t person, const Random& random) {
    return random.stream(person).stream("responses");
  }

  bool misses_beeps() const { return missingness_.misses_beeps() || copies_a_file_; }
  bool looks_at_answers() const { return missingness_.looks_at_answers(); }  // to decide what is missed
  bool loses(const std::vector<size_t>& asked) const;  // any of these covariates, at some missed beep

 private:
  size_t persons_;
  Schedule schedule_;
  Missingness missingness_;
  Recording recording_;
  Shapes shapes_;
  bool copies_a_file_;
  std::vector<bool> kept_;  // by covariate
};

}  // namespace ildsim
