// The keys that a method inherits from `generate`: items, factors and covariates.
#pragma once

#include <string>
#include <vector>

#include "engine/core/dataset.hpp"
#include "engine/core/settings.hpp"

namespace ildsim::lmfa {

inline constexpr int64_t kMostStates = 100;

struct Structure {
  static std::vector<std::string> keys() {
    return {"items", "factors_per_state", "initial_covariates", "transition_covariates"};
  }

  std::vector<std::string> items;
  std::vector<std::string> initial_covariates;
  std::vector<std::string> transition_covariates;

  // Each covariate stands once.
  Variables variables() const;
};

Structure read_structure(const Settings& block);

// The number of factors in each state.
using Shape = std::vector<size_t>;
Shape read_shape(const Settings& factors_per_state, size_t items);
void check_size(const Settings& place, const Shape& shape, size_t items);

// Where each of `names` stands in `all`, or all.size() if it does not.
std::vector<size_t> positions(const std::vector<std::string>& names, const std::vector<std::string>& all);

}  // namespace ildsim::lmfa
