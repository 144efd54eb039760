#include "engine/table/repeats.hpp"

#include <cmath>
#include <map>

#include "engine/core/lists.hpp"

namespace ildsim {
namespace {

struct SharedTime {
  size_t begin, end;  // two rows or more
};

std::vector<SharedTime> shared_times(const Person& person) {
  std::vector<SharedTime> runs;
  for (size_t row = 1; row < person.occasions(); ++row) {
    if (person.times[row] != person.times[row - 1]) continue;
    if (runs.empty() || runs.back().end != row) runs.push_back({row - 1, row});
    ++runs.back().end;
  }
  return runs;
}

// Missing values become infinite, which no cell is, so that they compare as equal.
std::vector<double> comparable_values(const Person& person, size_t row) {
  std::vector<double> values;
  for (const std::span<const double> part : {person.items_at(row), person.covariates_at(row)}) {
    for (const double value : part) values.push_back(std::isnan(value) ? HUGE_VAL : value);
  }
  return values;
}

bool covariates_disagree(const Person& person, const SharedTime& run) {
  std::vector<double> known(person.covariates_at(run.begin).size(), kMissing);
  for (size_t row = run.begin; row < run.end; ++row) {
    for (size_t c = 0; c < known.size(); ++c) {
      const double value = person.covariates_at(row)[c];
      if (std::islessgreater(value, known[c])) return true;
      known[c] = std::fmax(known[c], value);
    }
  }
  return false;
}

}  // namespace

std::vector<RowCopy> copies_in(const Person& person) {
  std::vector<RowCopy> copies;
  size_t other_repeats = 0;
  for (const SharedTime& run : shared_times(person)) {
    std::map<std::vector<double>, size_t> originals;
    for (size_t row = run.begin; row < run.end; ++row) {
      if (!person.answered(row)) continue;
      const auto [original, is_new] = originals.try_emplace(comparable_values(person, row), row);
      if (!is_new) copies.push_back({row, original->second});
      if (is_new && originals.size() > 1) ++other_repeats;
    }
  }
  const bool times_are_coarse = other_repeats > 2 && 10 * other_repeats > person.occasions();
  return times_are_coarse ? std::vector<RowCopy>{} : copies;
}

std::optional<std::string> warning_of_repeats(const Dataset& data, const RowLines& lines) {
  size_t repeats = 0;
  std::vector<std::string> places;
  for (size_t i = 0; i < data.persons.size(); ++i) {
    const Person& person = data.persons[i];
    for (const SharedTime& run : shared_times(person)) {
      const bool disagree = covariates_disagree(person, run);
      std::vector<std::string> at;
      for (size_t row = run.begin; row < run.end; ++row) {
        if (disagree || person.answered(row)) at.push_back(std::to_string(lines[i][row]));
      }
      if (at.size() < 2) continue;
      repeats += at.size() - 1;
      places.push_back(fmt::format("person {} (lines {})", person.id, first_few(at)));
    }
  }
  if (places.empty()) return std::nullopt;
  return fmt::format(
      "{} of {} occasions have the person and time of another: {}; none is dropped, so see whether a form "
      "was sent twice, days start over or a clock column is not named",
      repeats, data.answered_occasions(), first_few(places));
}

}  // namespace ildsim
