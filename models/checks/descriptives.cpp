#include "models/checks/descriptives.hpp"

#include <algorithm>
#include <cmath>

#include "engine/core/answer_gaps.hpp"
#include "engine/core/statistics.hpp"

namespace ildsim::checks {
namespace {

// The powers and products are of deviations from the person's mean. Those beyond the squares are in the
// person's SDs, so that a few persons who vary much do not decide them.
struct Sums {
  double count = 0, total = 0, squares = 0, at_floor = 0, at_ceiling = 0;
  double varying = 0, cubes = 0;
  std::array<double, 2> pairs{}, products{};  // by lag

  void add(const Sums& other) {
    count += other.count;
    total += other.total;
    squares += other.squares;
    at_floor += other.at_floor;
    at_ceiling += other.at_ceiling;
    varying += other.varying;
    cubes += other.cubes;
    for (const size_t lag : {0, 1}) {
      pairs[lag] += other.pairs[lag];
      products[lag] += other.products[lag];
    }
  }

  Statistics statistics() const {
    const double first = products[0] / pairs[0], second = products[1] / pairs[1];
    return {total / count,
            std::sqrt(squares / count),
            first,
            (second - first * first) / (1 - first * first),
            cubes / varying,
            at_floor / count,
            at_ceiling / count};
  }
};

double median_gap(const Dataset& data) {
  std::vector<double> gaps = answer_gaps(data);
  return gaps.empty() ? 0 : quantile(gaps, 0.5);
}

}  // namespace

Describer::Describer(const Dataset& data, size_t item) : lowest_(HUGE_VAL), highest_(-HUGE_VAL) {
  const double reach = 1.5 * median_gap(data);
  for (const Person& person : data.persons) {
    std::vector<Place>& own = places_.emplace_back();
    double before = kMissing;
    for (size_t row = 0; row < person.occasions(); ++row) {
      const double value = person.items_at(row)[item];
      if (std::isnan(value)) continue;
      own.push_back({row * data.variables.items.size() + item, person.times[row] - before <= reach});
      before = person.times[row];
      lowest_ = std::min(lowest_, value);
      highest_ = std::max(highest_, value);
    }
  }
}

std::vector<Statistics> Describer::describe(const std::vector<std::vector<double>>& answers) const {
  std::vector<Statistics> result;
  Sums all;
  for (size_t i = 0; i < places_.size(); ++i) {
    const std::vector<Place>& places = places_[i];
    const auto value = [&](size_t k) { return answers[i][places[k].index]; };
    Sums own{static_cast<double>(places.size())};
    for (size_t k = 0; k < places.size(); ++k) {
      own.total += value(k);
      own.at_floor += value(k) <= lowest_ ? 1 : 0;
      own.at_ceiling += value(k) >= highest_ ? 1 : 0;
    }
    const double mean = own.total / own.count;
    for (size_t k = 0; k < places.size(); ++k) own.squares += (value(k) - mean) * (value(k) - mean);
    const double sd = std::sqrt(own.squares / own.count);
    for (size_t k = 0; sd > 1e-12 * std::abs(mean) && k < places.size(); ++k) {
      const double z = (value(k) - mean) / sd;
      own.varying += 1;
      own.cubes += z * z * z;
      for (size_t lag = 0; lag < 2 && places[k - lag].follows; ++lag) {
        own.pairs[lag] += 1;
        own.products[lag] += z * (value(k - lag - 1) - mean) / sd;
      }
    }
    result.push_back(own.statistics());
    all.add(own);
  }
  result.push_back(all.statistics());
  return result;
}

std::vector<double> Describer::counts(bool of_neighbours) const {
  std::vector<double> result;
  double total = 0;
  for (const std::vector<Place>& places : places_) {
    total += result.emplace_back(of_neighbours ? std::ranges::count(places, true, &Place::follows)
                                               : std::ssize(places));
  }
  result.push_back(total);
  return result;
}

}  // namespace ildsim::checks
