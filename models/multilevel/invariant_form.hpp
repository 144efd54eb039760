// A system whose steps are all alike but for the covariates x, which enter linearly:
//
//   state = B (state before) + c + G x + normal(S)          item j = z_j' state + d_j + D_j x + normal(h_j)
//
// Its gaps can be crossed in one leap (gaps.hpp).
#pragma once

#include "models/multilevel/model.hpp"

namespace ildsim::multilevel {

// constants + slopes x
struct AffineMap {
  std::vector<Slot> constants;
  std::vector<size_t> covariates;  // those of Model::step_covariates that have any slope
  std::vector<Slot> slopes;        // by row, and then by these covariates
};

struct InvariantForm {
  // An item as it was so many steps ago. Without an item it is a state that is always zero.
  struct Reading {
    std::optional<size_t> item;
    size_t lag = 0;
  };

  AffineMap shift;  // c + G x
  // If items show every state without error: a reading for each state, and then one for each other item.
  std::vector<Reading> readings;
  AffineMap offsets;  // d + D x of the readings
};

// Of the system's last phase, if it has such a form. `graph` is a copy of the model's, and gains nodes.
std::optional<InvariantForm> find_invariant_form(const Model& model, Graph& graph);

}  // namespace ildsim::multilevel
