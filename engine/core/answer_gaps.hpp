// The spacing of the answers in a data set.
#pragma once

#include <vector>

#include "engine/core/dataset.hpp"

namespace ildsim {

// The times between each person's successive answered occasions, where they are above zero.
inline std::vector<double> answer_gaps(const Dataset& data) {
  std::vector<double> gaps;
  for (const Person& person : data.persons) {
    double before = kMissing;
    for (size_t row = 0; row < person.occasions(); ++row) {
      if (!person.answered(row)) continue;
      if (person.times[row] > before) gaps.push_back(person.times[row] - before);
      before = person.times[row];
    }
  }
  return gaps;
}

}  // namespace ildsim
