#include "engine/analysis/level_scale.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "engine/core/dataset.hpp"
#include "engine/core/text.hpp"

namespace ildsim {

LevelScale::LevelScale(double low, double high, double step)
    : low_(low),
      step_(step),
      high_(snapped(std::floor((high - low) / step + 1e-9))),
      origin_(low > 0 ? 0 : low - (high - low) / 20) {}

double LevelScale::place(double level) const { return std::log(level - origin_); }

double LevelScale::unrounded_level(double place) const { return std::exp(place) + origin_; }

// To twelve digits, so that three steps of 0.1 are 0.3.
double LevelScale::snapped(double steps) const {
  const double level = low_ + steps * step_;
  return std::abs(level) < 1e-9 * step_ ? 0 : parse_number(fmt::format("{:.12g}", level)).value_or(level);
}

double LevelScale::nearest(double level) const {
  return snapped(std::round((std::clamp(level, low_, high_) - low_) / step_));
}

double LevelScale::next_level_from(double place) const {
  const double steps = std::ceil((unrounded_level(place) - low_) / step_ - 1e-6);
  const double level = snapped(std::max(steps, 0.0));
  return level <= high_ ? level : kMissing;
}

}  // namespace ildsim
