// Reads a data file that a test gives as text.
#pragma once

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "engine/table/data_file.hpp"
#include "tests/support/checks.hpp"

namespace ildsim::test {

using Numbers = std::vector<double>;

// The one item is y.
inline DataFile read(const std::string& text, const std::string& block = "{}",
                     const std::vector<std::string>& covariates = {}) {
  return read_data(text, "d.csv", read_data_spec(Settings::parse(block, "m.json")), {{"y"}, covariates});
}

inline Numbers to_millionths(Numbers values) {
  for (double& value : values) value = std::round(1e6 * value) / 1e6;
  return values;
}

// The first person's times, from their first.
inline Numbers gaps(const std::string& text, const std::string& block = "{}") {
  Numbers times = read(text, block).data.persons.front().times;
  for (size_t t = times.size(); t-- > 0;) times[t] -= times[0];
  return to_millionths(times);
}

inline std::string two_rows(const std::string& first, const std::string& second) {
  return fmt::format("id;time;y\n1;{};1\n1;{};2\n", first, second);
}

inline Numbers hours_between(const std::string& first, const std::string& second,
                             const std::string& block = "{}") {
  return gaps(two_rows(first, second), block);
}

// One to a line.
inline std::string warnings_of(const DataFile& file) {
  return fmt::to_string(fmt::join(file.warnings, "\n"));
}

inline void check_warned(const DataFile& file, const std::string& text) {
  INFO("warnings: ", warnings_of(file), "\nexpected: ", text);
  CHECK(warnings_of(file).find(text) != std::string::npos);
}

}  // namespace ildsim::test
