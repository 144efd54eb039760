// How far a place's clocks are ahead of UTC, at any moment. All values are seconds, since 1970 or ahead of
// UTC.
#pragma once

#include <optional>
#include <string>
#include <vector>

namespace ildsim {

class TimeZone {
 public:
  // Of clocks that never change.
  explicit TimeZone(double offset) : offsets_{offset} {}

  // From "UTC" or an offset, a name such as "Europe/Amsterdam" in the system's zone database, or a POSIX rule
  // such as "CET-1CEST,M3.5.0,M10.5.0/3".
  static std::optional<TimeZone> named(const std::string& name);

  double offset_at(double utc) const;

  struct Reading {
    double offset;
    bool certain;  // false in an hour that the clocks skipped or repeated; the offset is then the earlier one
  };
  // Of a time on the zone's own clocks.
  Reading read_clock(double local) const;

 private:
  TimeZone() = default;
  bool read_database(std::string_view bytes);
  bool extend_by_rule(std::string_view text);

  std::vector<double> changes_;  // ascending, in UTC
  std::vector<double> offsets_;  // before the first change, and after each
};

}  // namespace ildsim
