// In eq. 2.2 and 2.3, a line's intercept is alpha or nu, its slopes on covariates are Gamma or K, its paths
// from other lines are B or Lambda, and its normal() is xi or epsilon. reduce() solves them for `means_` and
// `loadings_`, so that
//
//   value = mean + the sum over lines of loading * standard normal.
//
// The normals of ordinary lines are sampled. An outcome is a line whose left side is a column of the data,
// such as a questionnaire score. Its normal follows from that value and has a density, or is sampled too if
// it is missing.
#include "models/families/dsem/between.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include "engine/core/lists.hpp"

namespace ildsim::dsem {
namespace {

// The kinds of multilevel::Effect.
enum Role : size_t { kLocation = multilevel::Effect::kLocation, kDynamic, kOutcome, kFirstLine };

// The sampler centres the effects of one kind together (multilevel/effects-inl.h), which costs the cube of
// their number. So beyond this many lines of a level, the coefficients of each within line are a kind of
// their own, and so is its SD. With latent variables the filter costs far more, and the better centring pays
// for longer.
constexpr size_t kMostLinesTogether = 12, kMostLinesWithLatents = 40;

class LevelCompiler {
 public:
  LevelCompiler(const Equations& equations, const Circumstances& circumstances, size_t level,
                Symbols& symbols, Compiled& compiled)
      : equations_(equations),
        circumstances_(circumstances),
        lines_(equations.levels[level].lines),
        index_(level),
        symbols_(symbols),
        compiled_(compiled),
        graph_(compiled.model.graph),
        level_(compiled.model.levels[level]) {}

  void compile() {
    reduce();
    for (const Line& line : lines_) noises_.push_back(line.sd && !line.observed ? level_.noises++ : 0);
    std::vector<Expr> residuals;
    for (size_t k = 0; k < lines_.size(); ++k) {
      Expr value = sampled_part(k);
      for (size_t j = 0; j < k; ++j) value += loadings_[k][j] * residuals[j];
      residuals.push_back(lines_[k].observed ? residual(k, value) : graph_.at(kZeroSlot));
      compiled_.values[index_][lines_[k].left] = (value + loadings_[k][k] * residuals[k]).slot;
    }
  }

 private:
  Expr input(LevelInput::Kind kind, const std::string& covariate) {
    const std::vector<std::string>& names = equations_.variables.covariates;
    return level_input(compiled_, index_, {kind, position_of(names, covariate)});
  }

  // Both are 0 unless the line is an outcome that the unit has.
  Expr is_known(const Line& line) {
    if (circumstances_.incomplete_outcomes.contains(line.left))
      return input(LevelInput::Kind::kIsObserved, line.left);
    return graph_.at(line.observed ? kOneSlot : kZeroSlot);
  }
  Expr known_value(const Line& line) {
    return line.observed ? input(LevelInput::Kind::kOutcome, line.left) : graph_.at(kZeroSlot);
  }

  // Substitutes the lines into each other, which multiplies eq. 2.2 or 2.3 by (I - B)^-1.
  void reduce() {
    const Layer& layer = equations_.levels[index_];
    const Lookup lookup = [&](const std::string& name) { return symbols_.population(name); };
    const Moderator moderator = [&](const Tree& leaf) {
      return input(LevelInput::Kind::kCovariate, leaf.name);
    };
    for (const Line& line : lines_) {  // so that each line's parameters are reported together
      for (const Coefficient* coefficient : line.coefficients())
        symbols_.value(*coefficient, lookup, moderator);
    }
    loadings_ = symbols_.noise_loadings(layer, lookup, moderator);
    for (size_t k = 0; k < lines_.size(); ++k) {
      Expr mean = graph_.at(kZeroSlot);
      for (const Term& term : lines_[k].terms) {
        const Expr coefficient = symbols_.value(term.coefficient, lookup, moderator);
        if (term.kind == Term::Kind::kIntercept) mean += coefficient;
        if (term.kind == Term::Kind::kCovariate)
          mean += coefficient * input(LevelInput::Kind::kCovariate, term.predictor);
        if (term.kind != Term::Kind::kVariable) continue;
        const size_t from = layer.position(term.predictor);
        const Expr weight = coefficient * (1 - is_known(lines_[from]));
        mean += coefficient * known_value(lines_[from]) + weight * means_[from];
        for (size_t j = 0; j < lines_.size(); ++j) loadings_[k][j] += weight * loadings_[from][j];
      }
      means_.push_back(mean);
    }
  }

  size_t kind_of(const Line& line) const {
    if (line.observed) return kOutcome;
    const bool has_latents = equations_.within.lines.size() > equations_.variables.items.size();
    const bool by_line = lines_.size() > (has_latents ? kMostLinesWithLatents : kMostLinesTogether);
    size_t kind = kDynamic;
    for (const Line& within : equations_.within.lines) {
      const size_t own = kFirstLine + equations_.within.position(within.left);
      if (by_line && within.sd && within.sd->parameter == line.left)
        kind = own + equations_.within.lines.size();
      for (const Term& term : within.terms) {
        // Where the variables are held away from zero, a lag's coefficient moves their level too.
        const bool moves_level =
            term.kind != Term::Kind::kVariable || term.with_mean || !compiled_.shifted.empty();
        if (!contains(term.coefficient.parameters(), line.left)) continue;
        if (by_line) kind = own;
        if (moves_level && !by_line) return kLocation;
      }
    }
    constexpr std::string_view kBefore = "mean(", kAfter = ")";
    if (!line.left.starts_with(kBefore)) return kind;
    // Each mean goes with its own line where that line's coefficients move its level.
    const std::string item =
        line.left.substr(kBefore.size(), line.left.size() - kBefore.size() - kAfter.size());
    return by_line && !compiled_.shifted.empty() ? kFirstLine + equations_.within.position(item) : kLocation;
  }

  Expr add_effect(multilevel::Effect effect, const std::string& name) {
    const Expr value = graph_.input(multilevel::kLevelScopes[index_]);
    effect.value = value.slot;
    effect.name = name;
    level_.effects.push_back(std::move(effect));
    compiled_.effect_names[index_].push_back(name);
    return value;
  }

  // The line's mean and what the ordinary lines' noises add. An outcome's effect is its standardised
  // residual, whose density is the same for any parameters, so that the centring of the effects stays right
  // as they move.
  Expr sampled_part(size_t k) {
    const Line& line = lines_[k];
    const Expr scale = line.observed ? loadings_[k][k] : graph_.at(kOneSlot);
    const Expr origin = index_ == multilevel::kPersons ? known_value(line) - symbols_.effect_offset(line.left)
                                                       : known_value(line);
    multilevel::Effect effect{.value = kZeroSlot,
                              .mean = ((means_[k] - origin) / scale).slot,
                              .loadings = {},
                              .kind = kind_of(line)};
    for (size_t j = 0; j < lines_.size(); ++j) {
      if (!lines_[j].observed && !loadings_[k][j].is_zero())
        effect.loadings.emplace_back(noises_[j], (loadings_[k][j] / scale).slot);
    }
    if (effect.loadings.empty()) return means_[k];
    effect.is_log_sd = line.link == Link::kLog && !line.observed &&
                       std::ranges::any_of(equations_.within.lines, [&](const Line& within) {
                         return within.sd && within.sd->parameter == line.left;
                       });
    return origin + scale * add_effect(std::move(effect), line.observed ? "" : line.left);
  }

  Expr residual(size_t k, Expr expected) {
    const Expr sd = loadings_[k][k];
    const Expr known = is_known(lines_[k]);
    const Expr standardised = known * (known_value(lines_[k]) - expected) / sd;
    const Expr log_scale = apply(Op::kLog, std::sqrt(2 * std::numbers::pi) * sd);
    level_.log_density =
        (graph_.at(level_.log_density) - 0.5 * standardised * standardised - known * log_scale).slot;
    if (known.slot == kOneSlot) return standardised;
    return standardised + (1 - known) * add_effect({.value = kZeroSlot,
                                                    .mean = kZeroSlot,
                                                    .loadings = {{level_.noises++, kOneSlot}},
                                                    .kind = kOutcome},
                                                   "");
  }

  const Equations& equations_;
  const Circumstances& circumstances_;
  const std::vector<Line>& lines_;
  size_t index_;
  Symbols& symbols_;
  Compiled& compiled_;
  Graph& graph_;
  multilevel::Level& level_;
  std::vector<size_t> noises_;  // by line
  std::vector<Expr> means_;
  std::vector<std::vector<Expr>> loadings_;
};

}  // namespace

Expr level_input(Compiled& compiled, size_t level, const LevelInput& input) {
  std::vector<LevelInput>& inputs = compiled.inputs[level];
  std::vector<Slot>& slots = compiled.model.levels[level].covariates;
  const size_t place = position_of(inputs, input);
  if (place == inputs.size()) {
    inputs.push_back(input);
    slots.push_back(compiled.model.graph.input(multilevel::kLevelScopes[level]).slot);
  }
  return compiled.model.graph.at(slots[place]);
}

void compile_level(const Equations& equations, const Circumstances& circumstances, size_t level,
                   Symbols& symbols, Compiled& compiled) {
  LevelCompiler(equations, circumstances, level, symbols, compiled).compile();
}

}  // namespace ildsim::dsem
