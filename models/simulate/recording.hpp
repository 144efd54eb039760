// The key `record`: how the model's continuous values become the answers that are written down.
#pragma once

#include <cmath>

#include "engine/core/dataset.hpp"
#include "engine/core/settings.hpp"

namespace ildsim {

class Recording {
 public:
  Recording(const Settings& generate, const std::vector<std::string>& items);

  void apply(Person& person) const;

 private:
  struct Scale {
    double lowest = -HUGE_VAL, highest = HUGE_VAL, step = 0;
    std::vector<double> cuts{};

    double of(double value) const;
  };
  static Scale read_scale(const Settings& rule);

  std::vector<std::optional<Scale>> scales_;  // by item; empty without the key
};

}  // namespace ildsim
