// The levels that a search may try: low, low + step and so on, up to high.
#pragma once

namespace ildsim {

// Searches move among places. A level's place is its logarithm, from an origin below the range.
class LevelScale {
 public:
  LevelScale(double low, double high, double step);

  double low() const { return low_; }
  double high() const { return high_; }  // the last level, which may lie below the end of the range

  double place(double level) const;
  double unrounded_level(double place) const;
  double nearest(double level) const;
  double level_at(double place) const { return nearest(unrounded_level(place)); }
  double next_level_from(double place) const;  // missing above the range

 private:
  double snapped(double steps) const;

  double low_;
  double step_;
  double high_;
  double origin_;
};

}  // namespace ildsim
