// The key `missing`. The log odds of a missed beep are
//
//   level + the person's own part + the sum of weight * predictor,
//
// and those of dropping out a level plus weights times the person's means. Each level is found for the data
// set at hand, so that the mean probability is the stated rate whatever the weights are.
#pragma once

#include "engine/core/dataset.hpp"
#include "engine/core/random.hpp"
#include "engine/core/settings.hpp"

namespace ildsim {

class Missingness {
 public:
  Missingness(const Settings& generate, const Variables& variables, const Calendar& calendar);

  bool misses_beeps() const { return occasion_rate_ + dropout_rate_ > 0; }
  bool looks_at_answers() const;

  using ByBeep = std::vector<std::vector<bool>>;  // by person and row

  // Blanks items of complete data, and returns which beeps were missed whole. The stream is the data set's.
  ByBeep blank(Dataset& data, const Random& random) const;

 private:
  struct Weight {
    enum class Of { kValue, kLastAnswer, kClock };
    Of kind;
    std::string name;
    size_t item;
    double size;
  };
  class Draw;

  static std::vector<Weight> read_weights(const Settings& weights, const Variables& variables,
                                          const Calendar* calendar);

  double occasion_rate_ = 0, item_rate_ = 0, dropout_rate_ = 0;
  double person_sd_ = 0;
  std::vector<Weight> weights_, dropout_weights_;
};

}  // namespace ildsim
