// A line's value is linear in the level's standard normals, one for each line. Those of ordinary lines are
// sampled. That of an outcome follows from the outcome itself and has a density, unless the outcome is
// missing: then it is sampled too.
#include "models/dsem/between.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace ildsim::dsem {
namespace {

// The kinds of multilevel::Effect.
enum Kind : size_t { kLocation, kDynamic, kOutcome };

class LevelCompiler {
 public:
  LevelCompiler(const Equations& equations, size_t level, Symbols& symbols, Compiled& compiled)
      : equations_(equations),
        lines_(equations.levels[level].lines),
        index_(level),
        symbols_(symbols),
        compiled_(compiled),
        graph_(compiled.model.graph),
        level_(compiled.model.levels[level]) {}

  void compile(const Circumstances& circumstances) {
    reduce();
    std::vector<size_t> noises;
    for (const Line& line : lines_) noises.push_back(line.sd && !line.observed ? level_.noises++ : 0);
    std::vector<Expr> residuals;
    for (size_t k = 0; k < lines_.size(); ++k) {
      multilevel::Effect effect{0, means_[k].slot, {}, 1, kind_of(lines_[k])};
      for (size_t j = 0; j < lines_.size(); ++j) {
        if (!lines_[j].observed && !loadings_[k][j].is_zero())
          effect.loadings.emplace_back(noises[j], loadings_[k][j].slot);
      }
      Expr value = effect.loadings.empty() ? means_[k] : add_effect(std::move(effect), lines_[k].left);
      for (size_t j = 0; j < k; ++j) value += loadings_[k][j] * residuals[j];
      residuals.push_back(lines_[k].observed
                              ? residual(k, value, circumstances.incomplete_outcomes.contains(lines_[k].left))
                              : graph_.at(kZeroSlot));
      compiled_.values[index_][lines_[k].left] = (value + loadings_[k][k] * residuals[k]).slot;
    }
  }

 private:
  Expr input(LevelInput::Kind kind, const std::string& covariate) {
    const std::vector<std::string>& names = equations_.variables.covariates;
    return level_input(compiled_, index_,
                       {kind, static_cast<size_t>(std::ranges::find(names, covariate) - names.begin())});
  }

  // Substitutes the lines into each other.
  void reduce() {
    const Layer& layer = equations_.levels[index_];
    const Lookup lookup = [&](const std::string& name) { return symbols_.population(name); };
    for (const Line& line : lines_) {  // so that each line's parameters are reported together
      for (const Term& term : line.terms) symbols_.value(term.coefficient, lookup);
      if (line.sd) symbols_.value(*line.sd, lookup);
    }
    loadings_ = symbols_.noise_loadings(layer, lookup);
    for (size_t k = 0; k < lines_.size(); ++k) {
      Expr mean = graph_.at(kZeroSlot);
      for (const Term& term : lines_[k].terms) {
        const Expr coefficient = symbols_.value(term.coefficient, lookup);
        if (term.kind == Term::Kind::kIntercept) mean += coefficient;
        if (term.kind == Term::Kind::kCovariate)
          mean += coefficient * input(LevelInput::Kind::kCovariate, term.predictor);
        if (term.kind != Term::Kind::kVariable) continue;
        const size_t from = layer.find(term.predictor).value_or(0);
        mean += coefficient * means_[from];
        for (size_t j = 0; j < lines_.size(); ++j) loadings_[k][j] += coefficient * loadings_[from][j];
      }
      means_.push_back(mean);
    }
  }

  size_t kind_of(const Line& line) const {
    if (line.observed) return kOutcome;
    for (const Line& within : equations_.within.lines) {
      for (const Term& term : within.terms) {
        if (term.coefficient.parameter == line.left && term.kind != Term::Kind::kVariable) return kLocation;
      }
    }
    return line.left.starts_with("mean(") ? kLocation : kDynamic;
  }

  Expr add_effect(multilevel::Effect effect, const std::string& name) {
    const Expr value = graph_.input(multilevel::kLevelScopes[index_]);
    effect.value = value.slot;
    level_.effects.push_back(std::move(effect));
    compiled_.effect_names[index_].push_back(name);
    return value;
  }

  Expr residual(size_t k, Expr expected, bool incomplete) {
    const Expr sd = loadings_[k][k];
    const Expr known =
        incomplete ? input(LevelInput::Kind::kIsObserved, lines_[k].left) : graph_.at(kOneSlot);
    const Expr standardised = known * (input(LevelInput::Kind::kOutcome, lines_[k].left) - expected) / sd;
    const Expr log_scale = apply(Op::kLog, std::sqrt(2 * std::numbers::pi) * sd);
    level_.log_density =
        (graph_.at(level_.log_density) - 0.5 * standardised * standardised - known * log_scale).slot;
    if (!incomplete) return standardised;
    return standardised +
           (1 - known) * add_effect({0, kZeroSlot, {{level_.noises++, kOneSlot}}, 1, kOutcome}, "");
  }

  const Equations& equations_;
  const std::vector<Line>& lines_;
  size_t index_;
  Symbols& symbols_;
  Compiled& compiled_;
  Graph& graph_;
  multilevel::Level& level_;
  std::vector<Expr> means_;
  std::vector<std::vector<Expr>> loadings_;
};

}  // namespace

Expr level_input(Compiled& compiled, size_t level, const LevelInput& input) {
  std::vector<LevelInput>& inputs = compiled.inputs[level];
  std::vector<Slot>& slots = compiled.model.levels[level].covariates;
  const auto place = static_cast<size_t>(std::ranges::find(inputs, input) - inputs.begin());
  if (place == inputs.size()) {
    inputs.push_back(input);
    slots.push_back(compiled.model.graph.input(multilevel::kLevelScopes[level]).slot);
  }
  return compiled.model.graph.at(slots[place]);
}

void compile_level(const Equations& equations, const Circumstances& circumstances, size_t level,
                   Symbols& symbols, Compiled& compiled) {
  LevelCompiler(equations, level, symbols, compiled).compile(circumstances);
}

}  // namespace ildsim::dsem
