// Short ways to simulate and fit a DSEM.
#pragma once

#include <nlohmann/json.hpp>

#include "models/families/dsem/family.hpp"

namespace ildsim::test {

inline Simulation simulate_dsem(const Json& generate, uint64_t seed = 1) {
  return dsem::make_generator(Settings(generate, "study.json"))->generate(Random(seed));
}

inline Fit fit_dsem(const Json& method, const Dataset& data, std::set<std::string> tables = {},
                    uint64_t seed = 2) {
  FitContext context{Random(seed)};
  context.tables = std::move(tables);
  const auto estimator = dsem::make_nuts(Settings(method, "model.json"));
  return estimator->fit(data.select(estimator->variables()), context);
}

template <class List>
const auto& named(const List& list, const std::string& name) {
  const auto found = std::ranges::find_if(list, [&](const auto& entry) { return entry.name == name; });
  if (found == list.end()) throw std::out_of_range("there is no " + name);
  return *found;
}

inline Json regular(int occasions) { return {{"kind", "regular"}, {"occasions", occasions}}; }

}  // namespace ildsim::test
