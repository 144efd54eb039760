// Which state each occasion is in, given the parameters.
#pragma once

#include "models/families/lmfa/likelihood.hpp"

namespace ildsim::lmfa {

// For one Series.
struct Decoding {
  MatrixXd probabilities;    // states x rows, given all of the person's data
  std::vector<Index> path;   // the most likely sequence (Viterbi)
  MatrixXd log_densities{};  // states x rows
  MatrixXd transitions{};    // a column for each row, with its matrix by row. The first has the initial
                             // probabilities.

  Index modal_state(size_t t) const;
};

// By series and row: the state through which the path must go, if any.
using Waypoints = std::vector<std::vector<std::optional<Index>>>;

// `panel` was packed from `series`.
std::vector<Decoding> decode(const Panel& panel, std::span<const Series> series, const Parameters& parameters,
                             Simd simd, const Waypoints& waypoints = {});

}  // namespace ildsim::lmfa
