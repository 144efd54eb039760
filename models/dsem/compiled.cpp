#include "models/dsem/compiled.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "models/dsem/between.hpp"
#include "models/dsem/rules.hpp"

namespace ildsim::dsem {
namespace {

using multilevel::kPersons;
using multilevel::kTimes;

class Compiler {
 public:
  Compiler(const Equations& equations, const Circumstances& circumstances, Compiled& result)
      : equations_(equations),
        circumstances_(circumstances),
        result_(result),
        model_(result.model),
        graph_(model_.graph),
        symbols_(equations, result) {}

  void compile() {
    for (const size_t level : {kPersons, kTimes})
      compile_level(equations_, circumstances_, level, symbols_, result_);
    for (const Line& line : equations_.within.lines) {
      for (const Term& term : line.terms) {
        if (term.kind == Term::Kind::kCovariate) step_covariate(term);
      }
    }
    result_.dynamics =
        within([&](const std::string& name) { return quantity(name, &multilevel::TimeLink::at_step); });
    result_.average =
        within([&](const std::string& name) { return quantity(name, &multilevel::TimeLink::average); });
    const StateLayout layout(result_.dynamics, false);
    model_.system = state_space(graph_, result_.dynamics, layout, model_.step_covariates);
    name_effects();
    standardise(layout);
  }

 private:
  // A name of the within model, with its time part either at one step or on average.
  Expr quantity(const std::string& name, Slot multilevel::TimeLink::*time_part) {
    if (!equations_.varies(name)) return symbols_.population(name);
    Expr total = graph_.at(kZeroSlot);
    Link link = Link::kIdentity;
    for (const size_t level : {kPersons, kTimes}) {
      const auto line = equations_.levels[level].find(name);
      if (!line) continue;
      link = equations_.levels[level].lines[*line].link;
      const Slot value = result_.values[level].at(name);
      total += graph_.at(graph_.scope(value) == Scope::kTime ? time_link(value).*time_part : value);
    }
    return link == Link::kIdentity ? total : apply(link == Link::kLog ? Op::kExp : Op::kTanh, total);
  }

  const multilevel::TimeLink& time_link(Slot source) {
    const auto found = std::ranges::find(model_.links, source, &multilevel::TimeLink::source);
    if (found != model_.links.end()) return *found;
    model_.links.push_back({source, graph_.input(Scope::kStep).slot, graph_.input(Scope::kPerson).slot});
    return model_.links.back();
  }

  size_t step_covariate(const Term& term) {
    const std::vector<std::string>& names = equations_.variables.covariates;
    const StepCovariate wanted{static_cast<size_t>(std::ranges::find(names, term.predictor) - names.begin()),
                               term.lag, std::ranges::count(equations_.centred, term.predictor) > 0};
    std::vector<StepCovariate>& known = result_.step_covariates;
    const auto place = static_cast<size_t>(std::ranges::find(known, wanted) - known.begin());
    if (place == known.size()) {
      known.push_back(wanted);
      model_.step_covariates.push_back(graph_.input(Scope::kStep).slot);
    }
    return place;
  }

  size_t variable(const std::string& name) const { return equations_.within.position(name); }

  Dynamics within(const Lookup& lookup) {
    Dynamics dynamics;
    for (const Line& line : equations_.within.lines) {
      Dynamics::Variable& own = dynamics.variables.emplace_back();
      own.slopes.resize(result_.step_covariates.size(), kZeroSlot);
      for (const Term& term : line.terms) {
        const Expr coefficient = symbols_.value(term.coefficient, lookup);
        if (term.kind == Term::Kind::kVariable) {
          own.paths.push_back({variable(term.predictor), term.lag, coefficient.slot});
        } else {
          Slot& total =
              term.kind == Term::Kind::kIntercept ? own.intercept : own.slopes[step_covariate(term)];
          total = (graph_.at(total) + coefficient).slot;
        }
      }
    }
    const std::vector<std::vector<Expr>> loadings = symbols_.noise_loadings(equations_.within, lookup);
    for (size_t v = 0; v < loadings.size(); ++v) {
      Dynamics::Variable& own = dynamics.variables[v];
      std::ranges::transform(loadings[v], std::back_inserter(own.loadings), &Expr::slot);
      if (dynamics.longest_lag(v) == 0) continue;
      const std::string& name = equations_.within.lines[v].left;
      if (equations_.initial.contains(name)) {
        own.initial_sd = symbols_.value(equations_.initial.at(name), lookup).slot;
      } else if (circumstances_.initial_sds.contains(name)) {
        own.initial_sd = graph_.constant(circumstances_.initial_sds.at(name)).slot;
      }
    }
    for (const std::string& item : equations_.variables.items)
      dynamics.items.push_back({variable(item), lookup(mean_of(item)).slot});
    return dynamics;
  }

  // A person's parameters are reported as the within model uses them, and a time point's parts on their
  // lines' scale.
  void name_effects() {
    const std::set<std::string> used = within_quantities(equations_);
    for (const Line& line : equations_.levels[kPersons].lines) {
      const Slot value = used.contains(line.left) ? quantity(line.left, &multilevel::TimeLink::average).slot
                                                  : result_.values[kPersons].at(line.left);
      model_.levels[kPersons].reported.push_back({line.left, value});
    }
    for (const Line& line : equations_.levels[kTimes].lines) {
      const std::string function = line.link == Link::kLog ? "log" : "atanh";
      model_.levels[kTimes].reported.push_back(
          {line.link == Link::kIdentity ? line.left : fmt::format("{}({})", function, line.left),
           result_.values[kTimes].at(line.left)});
    }
  }

  // Each path's coefficient times the person's SD of its predictor, over that of its outcome.
  void standardise(const StateLayout& layout) {
    std::vector<Slot> means;
    std::vector<std::vector<Slot>> root(result_.step_covariates.size());
    for (size_t c = 0; c < root.size(); ++c) {
      means.push_back(level_input(result_, kPersons, {LevelInput::Kind::kMean, c}).slot);
      for (size_t k = 0; k <= c; ++k)
        root[c].push_back(level_input(result_, kPersons, {LevelInput::Kind::kRoot, c, k}).slot);
    }
    const auto [stationary, variances] = long_run(graph_, result_.average, layout, means, root);
    model_.stationary = stationary;
    const std::vector<Line>& lines = equations_.within.lines;
    const Lookup lookup = [&](const std::string& name) {
      return quantity(name, &multilevel::TimeLink::average);
    };
    for (size_t v = 0; v < lines.size(); ++v) {
      for (const Term& term : lines[v].terms) {
        const bool is_alias =
            lines[v].terms.size() == 1 && !lines[v].sd;  // its effect is 1 whatever the data are
        if (term.kind == Term::Kind::kIntercept || term.coefficient.number == 0 || is_alias) continue;
        const size_t from = term.kind == Term::Kind::kVariable ? variable(term.predictor)
                                                               : lines.size() + step_covariate(term);
        const Expr effect = symbols_.value(term.coefficient, lookup) *
                            apply(Op::kSqrt, graph_.at(variances[from]) / graph_.at(variances[v]));
        const std::string name = fmt::format("std[{}~{}]", lines[v].left, term.predictor_text());
        const auto same = std::ranges::find(model_.summaries, name, &multilevel::Named::name);
        if (same == model_.summaries.end()) {
          model_.summaries.push_back({name, effect.slot});
        } else {
          same->slot = (graph_.at(same->slot) + effect).slot;
        }
      }
    }
    std::ranges::copy(model_.summaries, std::back_inserter(model_.levels[kPersons].reported));
  }

  const Equations& equations_;
  const Circumstances& circumstances_;
  Compiled& result_;
  multilevel::Model& model_;
  Graph& graph_;
  Symbols symbols_;
};

}  // namespace

Compiled::Compiled(const Equations& equations, const Circumstances& circumstances) {
  Compiler(equations, circumstances, *this).compile();
}

}  // namespace ildsim::dsem
