// One model is a special case of another if it leaves out some of its covariates.
#include "models/families/hou/family.hpp"

#include "engine/core/lists.hpp"

namespace ildsim::hou {
namespace {

// Each trait's regression terms, and then those of the home base over time.
std::vector<std::string> terms_of(const Structure& structure) {
  std::vector<std::string> names;
  for (const Structure::Line& line : structure.lines) {
    for (const size_t covariate : line.covariates)
      names.push_back(structure.text(line.named("", structure.variables.covariates[covariate])));
  }
  for (const Structure::Term& term : structure.terms)
    names.push_back(fmt::format("{} {} {}", term.text, term.origin, term.span));
  return names;
}

}  // namespace

std::optional<Restriction> restriction(const Settings& larger, const Settings& smaller) {
  const Structure large(larger), small(smaller);
  const std::vector<std::string> terms = terms_of(large);
  const bool holds =
      large.variables.items == small.variables.items &&
      (small.terms.empty() || large.by_mean == small.by_mean) &&
      std::ranges::all_of(terms_of(small), [&](const std::string& term) { return contains(terms, term); });
  return holds ? std::optional(Restriction{}) : std::nullopt;
}

}  // namespace ildsim::hou
