// A saved fit as the truth, with the states and factors that it chose.
#include "models/families/lmfa/family.hpp"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "models/families/lmfa/structure.hpp"

namespace ildsim::lmfa {
namespace {

// Probabilities under the names PREFIX1], PREFIX2] and so on. The others make room for those overridden.
Json probabilities(SavedFit& fit, const std::string& prefix, size_t states) {
  const auto name = [&](size_t k) { return fmt::format("{}{}]", prefix, k + 1); };
  double fixed = 0, free = 0;
  for (size_t k = 0; k < states; ++k) (fit.overrides(name(k)) ? fixed : free) += fit.at(name(k));
  const double scale = free > 0 ? std::max(0.0, 1 - fixed) / free : 1;
  Json row;
  for (size_t k = 0; k < states; ++k) row.push_back(fit.at(name(k)) * (fit.overrides(name(k)) ? 1 : scale));
  return row;
}

Json off_diagonal(SavedFit& fit, const std::string& stem, const std::string& suffix, size_t states) {
  Json matrix;
  for (size_t from = 1; from <= states; ++from) {
    for (size_t to = 1; to <= states; ++to)
      matrix[from - 1].push_back(from == to ? 0 : fit.at(fmt::format("{}[{},{}{}]", stem, from, to, suffix)));
  }
  return matrix;
}

void add_chain(SavedFit& fit, const Structure& structure, size_t states, Json& truth) {
  truth["initial"] = probabilities(fit, "initial[", states);
  if (states == 1) return;
  for (const std::string& covariate : structure.initial_covariates) {
    for (size_t k = 1; k <= states; ++k)
      truth["initial_effect"][covariate].push_back(
          k == 1 ? 0 : fit.at(fmt::format("initial_effect[{},{}]", k, covariate)));
  }
  const bool continuous = fit.has("q[1,2]");
  if (continuous) truth["q"] = off_diagonal(fit, "q", "", states);
  for (size_t k = 1; k <= states && !continuous; ++k)
    truth["p"].push_back(probabilities(fit, fmt::format("p[{},", k), states));
  if (fit.model().value("estimator", Json()) == "dtg") truth["interval"] = fit.model().value("grid", Json(1));
  const std::string effect = continuous ? "q_effect" : "p_effect";
  for (const std::string& covariate : structure.transition_covariates)
    truth[effect][covariate] = off_diagonal(fit, effect, "," + covariate, states);
}

}  // namespace

Json restate(const Settings& generate, SavedFit& fit) {
  const Structure structure = read_structure(generate);
  const auto loading = [](size_t k, const std::string& item, size_t f) {
    return fmt::format("loading[{},{},{}]", k, item, f);
  };
  Json truth;
  Shape shape;
  for (size_t k = 1; k == 1 || fit.has(fmt::format("initial[{}]", k)); ++k) {
    size_t& factors = shape.emplace_back(1);
    while (fit.has(loading(k, structure.items.front(), factors + 1))) ++factors;
    for (const std::string& item : structure.items) {
      for (const char* stem : {"intercept", "unique"})
        truth[stem][k - 1].push_back(fit.at(fmt::format("{}[{},{}]", stem, k, item)));
      Json row;
      for (size_t f = 1; f <= factors; ++f) row.push_back(fit.at(loading(k, item, f)));
      truth["loading"][k - 1].push_back(row);
    }
  }
  add_chain(fit, structure, shape.size(), truth);
  return {{"factors_per_state", shape}, {"truth", truth}};
}

}  // namespace ildsim::lmfa
