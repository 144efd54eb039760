#include "models/families/dsem/covariate_models.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "engine/core/lists.hpp"
#include "models/families/dsem/rules.hpp"

namespace ildsim::dsem {
namespace {

const Settings& first_use(const Layer& layer, const std::string& covariate) {
  return std::ranges::find_if(
             layer.lines, [&](const Line& line) { return contains(line.terms, covariate, &Term::predictor); })
      ->source;
}

void make_item(const std::string& covariate, Equations& equations) {
  Layer& within = equations.within;
  Line own{first_use(within, covariate),
           covariate,
           Link::kIdentity,
           {},
           Coefficient{1, "sd[" + covariate + "]"},
           true,
           true};
  for (Line& line : within.lines) {
    for (Term& term : line.terms) {
      if (term.predictor != covariate) continue;
      term.kind = Term::Kind::kVariable;
      term.with_mean = !equations.is_centred(covariate);
    }
  }
  within.lines.push_back(std::move(own));
  equations.variables.items.push_back(covariate);
  equations.modelled.push_back(covariate);
  equations.imply_mean(covariate);
}

// In `y = b*x + r` only y tells of r, so r predicting x would do the job of b.
bool would_confound(const Line& latent, const std::string& covariate, const Layer& within) {
  return !latent.observed && std::ranges::any_of(within.lines, [&](const Line& line) {
    const std::set<std::string> causes = with_causes(within, {line.left}, true);
    return causes.contains(latent.left) && causes.contains(covariate);
  });
}

// Whether a covariate acts on a line in another way than by a term of its own. That line then cannot predict
// it.
bool acts_through_formulas(const Equations& equations, const std::string& covariate) {
  const auto moderates = [&](const Coefficient* own) {
    return contains(own->moderators(), covariate, &Tree::name);
  };
  return std::ranges::any_of(
             equations.within.lines,
             [&](const Line& line) { return std::ranges::any_of(line.coefficients(), moderates); }) ||
         std::ranges::any_of(equations.computed, [&](const Computed& other) {
           return equations.within.uses(other.name) && !equations.is_modelled(other.name) &&
                  contains(other.formula.parts(Tree::Kind::kCovariate), covariate, &Tree::name);
         });
}

void add_predictors(const std::string& covariate, const std::set<std::string>& lagged,
                    const Unobserved& unobserved, bool is_in_formulas, Layer& within) {
  const auto add = [&](Term term) {
    term.coefficient.parameter = unobserved.daily.contains(covariate)
                                     ? "atanh_cor[" + covariate + "]"
                                     : fmt::format("coef[{}~{}]", covariate, term.predictor_text());
    within.lines[within.position(covariate)].terms.push_back(std::move(term));
  };
  // Values that a rule repeats through the night are no evidence of what the other variables did there.
  if (unobserved.by_rule.contains(covariate)) return add({Term::Kind::kVariable, {}, covariate, 1});
  for (const Line& line : std::vector(within.lines)) {
    const bool is_lagged = line.implied || lagged.contains(line.left);
    if (is_lagged) add({Term::Kind::kVariable, {}, line.left, 1});
    const bool is_outcome = contains(line.terms, covariate, &Term::predictor);
    // A line without noise adds nothing to its own predictors.
    if ((is_lagged || is_outcome) && line.sd && (line.implied || !is_in_formulas) &&
        !with_causes(within, {line.left}, true).contains(covariate) &&
        !would_confound(line, covariate, within))
      add({Term::Kind::kVariable, {}, line.left, 0});
  }
  for (const std::string& other : unobserved.complete) add({Term::Kind::kCovariate, {}, other, 0});
}

}  // namespace

std::set<std::string> covariates_with_memory(const Layer& within) {
  std::set<std::string> covariates;
  for (const std::string& variable : with_causes(within, lagged_variables(within))) {
    for (const Term& term : within.line(variable).terms) {
      if (term.kind == Term::Kind::kCovariate) covariates.insert(term.predictor);
    }
    for (const Coefficient* coefficient : within.line(variable).coefficients()) {
      for (const Tree* moderator : coefficient->moderators()) covariates.insert(moderator->name);
    }
  }
  return covariates;
}

Equations with_covariate_models(Equations equations, const Unobserved& unobserved) {
  const std::set<std::string> lagged = lagged_variables(equations.within);
  for (const std::string& covariate : unobserved.within) make_item(covariate, equations);
  for (const std::string& covariate : unobserved.within)
    add_predictors(covariate, lagged, unobserved, acts_through_formulas(equations, covariate),
                   equations.within);
  put_in_order(equations.within, Loops::kAllow);

  Layer& level = equations.levels[1];
  for (const std::string& covariate : unobserved.times) {
    const Term intercept{Term::Kind::kIntercept, {1, "mean[times:" + covariate + "]"}, "", 0};
    Line own{first_use(level, covariate),
             covariate,
             Link::kIdentity,
             {intercept},
             Coefficient{1, "sd[times:" + covariate + "]"},
             true};
    for (Line& line : level.lines) {
      for (Term& term : line.terms)
        term.kind = term.predictor == covariate ? Term::Kind::kVariable : term.kind;
    }
    level.lines.push_back(std::move(own));
  }
  put_in_order(level);
  return equations;
}

}  // namespace ildsim::dsem
