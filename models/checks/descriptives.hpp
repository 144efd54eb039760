// The statistics that a predictive check compares. All are of one item within persons.
#pragma once

#include <array>

#include "engine/core/dataset.hpp"

namespace ildsim::checks {

inline constexpr std::array kStatistics = {"mean", "sd",    "autocorrelation", "partial_autocorrelation_2",
                                           "skew", "floor", "ceiling"};
using Statistics = std::array<double, kStatistics.size()>;

// Where one item's answers lie in the data.
class Describer {
 public:
  Describer(const Dataset& data, size_t item);

  // Of answers in the places of the data's: for each person, and last for all of them. The floor and the
  // ceiling are the shares at or beyond the data's lowest and highest answer.
  std::vector<Statistics> describe(const std::vector<std::vector<double>>& answers) const;

  // For each person, and last for all.
  std::vector<double> counts(bool of_neighbours) const;

 private:
  struct Place {
    size_t index;
    bool follows;  // the place before it, by at most 1.5 median gaps
  };
  std::vector<std::vector<Place>> places_;
  double lowest_, highest_;
};

}  // namespace ildsim::checks
