// A discrete-time process has values only at its steps, so that is when simulated beeps come.
#include "models/families/dsem/population.hpp"

#include <algorithm>
#include <cmath>

namespace ildsim::dsem {

double move_to_steps(Dataset& data, double interval, bool shared_clock) {
  double earliest = INFINITY, moved = 0, rows = 0;
  for (const Person& person : data.persons) earliest = std::min(earliest, person.times.front());
  for (Person& person : data.persons) {
    const double origin = shared_clock ? earliest : person.times.front();
    double step = -1;
    for (double& time : person.times) {
      const double place = (time - origin) / interval;
      step = std::max(step + 1, std::round(place));
      ++rows;
      if (std::abs(step - place) < 1e-6) continue;
      moved += std::abs(step - place);
      time = origin + interval * step;
    }
  }
  return moved / rows;
}

}  // namespace ildsim::dsem
