#include "engine/core/saved_fit.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "engine/core/errors.hpp"
#include "engine/core/text.hpp"

namespace ildsim {

SavedFit::SavedFit(Settings truth, const Json& estimates, const Json& model)
    : truth_(std::move(truth)), estimates_(estimates), model_(model) {
  for (const auto& entry : estimates.items()) values_[entry.key()] = entry.value().get<double>();
  for (auto& [name, value] : values_) {
    if (const auto for_all = truth_.find(stem(name)); for_all && stem(name) != "from")
      value = for_all->number();
  }
  for (const auto& [name, value] : truth_.members()) {
    if (name != "from") values_[name] = value.number();
  }
}

bool SavedFit::overrides(const std::string& name) const {
  return truth_.find(name) || truth_.find(stem(name));
}

double SavedFit::at(const std::string& name) {
  if (!has(name)) fail(fmt::format("the saved fit has no estimate of \"{}\"; give its value here", name));
  return value_or(name, 0);
}

double SavedFit::value_or(const std::string& name, double fallback) {
  taken_.push_back(name);
  return has(name) ? values_.at(name) : fallback;
}

std::vector<std::string> SavedFit::names() const {
  std::vector<std::string> names;
  for (const auto& entry : values_) names.push_back(entry.first);
  return names;
}

void SavedFit::refuse_idle_overrides() const {
  for (const auto& [name, value] : truth_.members()) {
    if (name == "from" || std::ranges::count(taken_, name) + std::ranges::count(taken_, name, stem) > 0)
      continue;
    value.fail(estimates_.contains(name)
                   ? "this follows from other parameters, or is not in this model; set those, or for a "
                     "covariate's own model give its distribution in \"covariates\""
                   : "unknown parameter; " + suggest(name, taken_));
  }
}

}  // namespace ildsim
