#include "models/families/lmfa/structure.hpp"

#include <fmt/format.h>

#include "engine/core/lists.hpp"

namespace ildsim::lmfa {
namespace {

std::vector<std::string> read_items(const Settings& items) {
  if (!items.is_number()) return items.names();
  std::vector<std::string> names;
  for (int64_t j = 1, count = items.integer(1, 1000); j <= count; ++j) names.push_back(fmt::format("Y{}", j));
  return names;
}

std::vector<std::string> read_covariates(const Settings& block, const std::string& key,
                                         const std::vector<std::string>& items) {
  std::vector<std::string> names = block.names_or_none(key);
  for (const std::string& name : names) {
    if (contains(items, name)) block.at(key).fail("\"{}\" is an item, so it cannot be a covariate too", name);
  }
  return names;
}

}  // namespace

Variables Structure::variables() const {
  Variables variables{items, initial_covariates};
  for (const std::string& name : transition_covariates) {
    if (!contains(initial_covariates, name)) variables.covariates.push_back(name);
  }
  return variables;
}

Structure read_structure(const Settings& block) {
  const std::vector<std::string> items = read_items(block.at("items"));
  return {items, read_covariates(block, "initial_covariates", items),
          read_covariates(block, "transition_covariates", items)};
}

Shape read_shape(const Settings& factors_per_state, size_t items) {
  if (!factors_per_state.is_list())
    factors_per_state.fail("expected a list with each state's number of factors, such as [2, 2, 1]");
  Shape shape;
  for (const Settings& count : factors_per_state.elements())
    shape.push_back(static_cast<size_t>(count.integer(1, static_cast<int64_t>(items))));
  if (shape.empty() || shape.size() > kMostStates)
    factors_per_state.fail("a model needs from 1 to {} states", kMostStates);
  check_size(factors_per_state, shape, items);
  return shape;
}

void check_size(const Settings& place, const Shape& shape, size_t items) {
  constexpr size_t kMostParameters = 20'000;  // their information matrix then takes 3.2 GB
  size_t parameters = 0;
  for (const size_t factors : shape) parameters += items * (factors + 2) + shape.size();
  if (parameters > kMostParameters)
    place.fail("the model has about {} parameters, and the limit is {}", parameters, kMostParameters);
}

std::vector<size_t> positions(const std::vector<std::string>& names, const std::vector<std::string>& all) {
  std::vector<size_t> result;
  result.reserve(names.size());
  for (const std::string& name : names) result.push_back(position_of(all, name));
  return result;
}

}  // namespace ildsim::lmfa
