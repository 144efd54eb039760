// The structure of a state-space model that the filter of sequential-inl.h exploits.
#pragma once

#include <cstddef>
#include <vector>

namespace ildsim {

// The items come in this order: those of each state that load on it alone, and then the others.
struct StateShape {
  struct State {
    size_t items = 0;     // several must all have an error variance
    bool is_lag = false;  // it is the state before it, one step later
  };

  // How many numbers describe an item of one state: its loading, offset and variance. If the state has
  // several, the last is the inverse variance, and the variance and its log follow. Those two get no adjoint.
  static constexpr size_t kOwnItemSize = 5;

  std::vector<State> states;
  size_t other_items = 0;  // each is its loadings, offset and variance
};

}  // namespace ildsim
