#include "models/families/dsem/level_moments.hpp"

#include "engine/core/lists.hpp"
#include "models/families/dsem/between.hpp"

namespace ildsim::dsem {

LevelMoments::LevelMoments(const Equations& equations, size_t level, Symbols& symbols, Compiled& compiled)
    : equations_(equations),
      layer_(equations.levels[level]),
      symbols_(symbols),
      compiled_(compiled),
      zero_(compiled.model.graph.at(kZeroSlot)) {}

Expr LevelMoments::value(const Coefficient& coefficient) {
  return symbols_.value(
      coefficient, [&](const std::string& name) { return symbols_.population(name); },
      [&](const Tree&) { return zero_; });
}

const LevelMoments::Form& LevelMoments::form_of(const std::string& name) {
  if (forms_.contains(name)) return forms_.at(name);
  if (loadings_.empty()) {
    loadings_ = symbols_.noise_loadings(
        layer_, [&](const std::string& parameter) { return symbols_.population(parameter); },
        [&](const Tree&) { return zero_; });
  }
  const std::vector<std::string>& covariates = equations_.variables.covariates;
  Form form{zero_, std::vector(covariates.size(), zero_), std::vector(layer_.lines.size(), zero_)};
  if (!layer_.find(name)) {
    form.slopes.at(position_of(covariates, name)) = 1 + zero_;
    return forms_.emplace(name, form).first->second;
  }
  form.loadings = loadings_[layer_.position(name)];
  for (const Term& term : layer_.line(name).terms) {
    const Expr coefficient = value(term.coefficient);
    if (term.kind == Term::Kind::kIntercept) {
      form.mean += coefficient;
      continue;
    }
    const Form& from = form_of(term.predictor);
    form.mean += coefficient * from.mean;
    for (size_t c = 0; c < covariates.size(); ++c) form.slopes[c] += coefficient * from.slopes[c];
    for (size_t k = 0; k < form.loadings.size(); ++k) form.loadings[k] += coefficient * from.loadings[k];
  }
  return forms_.emplace(name, form).first->second;
}

Expr LevelMoments::covariance(const std::string& a, const std::string& b) {
  const Form &one = form_of(a), &other = form_of(b);
  Expr total = zero_;
  for (size_t k = 0; k < one.loadings.size(); ++k) total += one.loadings[k] * other.loadings[k];
  return total;
}

Expr LevelMoments::total_covariance(const std::string& a, const std::string& b) {
  const Form &one = form_of(a), &other = form_of(b);
  Expr total = covariance(a, b);
  for (size_t i = 0; i < one.slopes.size(); ++i) {
    for (size_t j = 0; j < other.slopes.size(); ++j) {
      if (one.slopes[i].is_zero() || other.slopes[j].is_zero()) continue;
      total += one.slopes[i] * other.slopes[j] *
               level_input(compiled_, multilevel::kPersons,
                           {LevelInput::Kind::kCovariance, std::max(i, j), std::min(i, j)});
    }
  }
  return total;
}

}  // namespace ildsim::dsem
