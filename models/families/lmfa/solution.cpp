#include "models/families/lmfa/solution.hpp"

#include <algorithm>
#include <numeric>

namespace ildsim::lmfa {

View View::plain(size_t states) {
  View view{std::vector<size_t>(states), std::vector<std::optional<State>>(states)};
  std::iota(view.labels.begin(), view.labels.end(), 0);
  return view;
}

std::vector<size_t> View::in_order() const {
  std::vector<size_t> order = plain(labels.size()).labels;
  std::ranges::sort(order, {}, [&](size_t k) { return labels[k]; });
  return order;
}

}  // namespace ildsim::lmfa
