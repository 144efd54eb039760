#include "models/gibbs/scheme.hpp"

#include <algorithm>
#include <cmath>

#include "models/multilevel/path_draws.hpp"

namespace ildsim::gibbs {
namespace {

using multilevel::kPersons;
using multilevel::kTimes;

class Builder {
 public:
  explicit Builder(Scheme& scheme)
      : scheme_(scheme),
        model_(scheme.model),
        graph_(model_.graph),
        columns_(graph_),
        path_(graph_, model_.system, scheme.panel),
        effects_{Effects(graph_, model_, kPersons), Effects(graph_, model_, kTimes)},
        normals_(multilevel::step_inputs(graph_, path_.free.size())),
        later_(multilevel::zero_quadratic(path_)) {}

  void build(size_t lanes) {
    bind_inputs();
    const WholeDeviance centred(graph_, model_, path_, effects_, true, columns_, Scheme::kStepDevianceColumn);
    const WholeDeviance standard(graph_, model_, path_, effects_, false, columns_,
                                 Scheme::kStepDevianceColumn);
    scheme_.states_together = state_update(multilevel::draw_together, centred);
    scheme_.states_singly = state_update(multilevel::draw_singly, centred);
    for (const size_t l : {kPersons, kTimes}) {
      scheme_.to_anchors[l] = assignment(l, effects_[l].anchors, effects_[l].anchors_by_noises);
      scheme_.to_noises[l] = assignment(l, effects_[l].noises, effects_[l].noises_by_anchors);
      for (size_t k = 0; k < effects_[l].anchors.size(); ++k) add_effect(l, k, centred);
    }
    for (size_t k = 0; k < model_.parameters.size(); ++k) {
      const Slot slot = model_.parameters[k].slot;
      scheme_.given_anchors.push_back({k, centred.of(slot)});
      const auto moves = [&](const Routine& routine) { return reads(routine, slot); };
      if (std::ranges::any_of(scheme_.to_anchors, moves))
        scheme_.given_noises.push_back({k, standard.of(slot)});
    }
    scheme_.constants = graph_.constants();
    fill_units(kPersons, lanes);
    fill_units(kTimes, lanes);
    fill_paths();
  }

 private:
  static bool reads(const Routine& routine, Slot parameter) {
    const auto uses = [&](const Instruction& instruction) {
      return instruction.a == parameter || instruction.b == parameter;
    };
    return std::ranges::count(routine.imports, parameter) > 0 ||
           std::ranges::any_of(routine.population, uses);
  }

  void bind_inputs() {
    columns_.add_for_paths();  // Scheme::kStepDevianceColumn
    for (const size_t l : {kPersons, kTimes}) {
      columns_.add_for_units(l);  // Scheme::kPrecisionColumn
      for (const Slot slot : model_.levels[l].covariates) columns_.bind(slot);
      for (const Expr anchor : effects_[l].anchors) columns_.bind(anchor.slot);
      for (const Expr noise : effects_[l].noises)
        scheme_.noise_columns[l].push_back(columns_.bind(noise.slot));
    }
    for (const multilevel::TimeLink& link : model_.links) columns_.bind_link(link.at_step);
    for (const Slot slot : model_.step_covariates) columns_.bind(slot);
    for (const Form& inputs : {Form{path_.alive}, path_.known, path_.items, path_.free}) {
      for (const Expr input : inputs) {
        if (!graph_.is_constant(input.slot)) columns_.bind(input.slot);
      }
    }
    for (const Expr state : path_.before) columns_.bind(state.slot, -1);
    for (const Expr normal : normals_) scheme_.normal_columns.push_back(columns_.bind(normal.slot));
    for (size_t i = 0; i + 1 < later_.size(); ++i) {
      for (size_t j = i; j < later_.size(); ++j) {
        later_[j][i] = later_[i][j] = graph_.input(Scope::kStep);
        columns_.bind(later_[i][j].slot, 1);
      }
    }
  }

  void store(Stage& stage, const Form& inputs, std::span<const Expr> formulas) const {
    for (size_t k = 0; k < formulas.size(); ++k)
      stage.stores.push_back({formulas[k].slot, columns_.at(inputs[k].slot)});
  }

  Routine assignment(size_t level, const Form& inputs, const Form& formulas) const {
    Routine routine{level};
    store(routine.unit, inputs, formulas);
    return columns_.complete(routine);
  }

  Scheme::StateUpdate state_update(decltype(multilevel::draw_together)& make_draw,
                                   const WholeDeviance& centred) {
    Routine filter{kPersons, {}, {}, true}, draw{kPersons};
    for (const multilevel::Path::Phase& phase : path_.phases) {
      const multilevel::StepDraw step = make_draw(path_, phase, later_, normals_);
      Stage& backward = filter.phases.emplace_back();
      for (size_t i = 0; i + 1 < later_.size(); ++i) {
        for (size_t j = i; j < later_.size(); ++j) store(backward, {later_[i][j]}, {&step.earlier[i][j], 1});
      }
      Stage& forward = draw.phases.emplace_back();
      store(forward, path_.free, step.free);
      store(forward, path_.before, phase.states_at(path_.unknowns(step.free)));
    }
    const Rewriting rewriting(graph_, model_, effects_, true);
    for (Routine* routine : {&filter, &draw}) {
      for (Stage& stage : routine->phases) {
        for (Transfer& result : stage.stores) result.slot = rewriting(result.slot).slot;
      }
      *routine = columns_.complete(*routine);
    }
    Routine both = filter;
    both.phases.insert(both.phases.end(), draw.phases.begin(), draw.phases.end());
    return {centred.feeding(both), filter, draw};
  }

  void add_effect(size_t level, size_t k, const WholeDeviance& centred) {
    const Slot anchor = effects_[level].anchors[k].slot;
    Conditional conditional = centred.of(anchor);
    if (level == kPersons) conditional.reach = 1;
    Routine& own = level == kPersons ? conditional.persons : conditional.times;
    own.unit.stores.push_back({effects_[level].precisions[k].slot, Scheme::kPrecisionColumn});
    own = columns_.complete(own);
    scheme_.effects.push_back({level, columns_.at(anchor), std::move(conditional)});
  }

  void fill_units(size_t level, size_t lanes) {
    Sheet& sheet = scheme_.sheets[level] = Sheet(scheme_.panel.units(level), columns_.of_units(level), lanes);
    const std::vector<Slot>& covariates = model_.levels[level].covariates;
    for (size_t c = 0; c < covariates.size(); ++c) {
      const std::span<double> column = sheet.column(columns_.at(covariates[c]));
      for (size_t unit = 0; unit < sheet.units; ++unit)
        column[unit] = scheme_.panel.covariates[level][unit][c];
    }
  }

  void fill_paths() {
    Sheet& sheet = scheme_.sheets[kPersons];
    sheet.add_paths(scheme_.panel.persons, columns_.of_paths());
    const size_t items = path_.items.size(), covariates = model_.step_covariates.size();
    for (size_t unit = 0; unit < sheet.units; ++unit) {
      const multilevel::Series& person = scheme_.panel.persons[unit];
      const auto set = [&](size_t row, Slot input, double value) {
        if (!graph_.is_constant(input)) sheet.cell(unit, row, columns_.at(input)) = value;
      };
      for (size_t row = 0; row <= person.steps; ++row) set(row, path_.alive.slot, 1);
      for (size_t t = 0; t < person.steps; ++t) {
        for (size_t j = 0; j < items; ++j) {
          if (std::isnan(person.items[t * items + j])) continue;
          set(t + 1, path_.known[j].slot, 1);
          set(t + 1, path_.items[j].slot, person.items[t * items + j]);
        }
      }
      for (size_t row = 1; row < sheet.groups[unit / sheet.width].rows; ++row) {
        for (size_t c = 0; c < covariates; ++c)
          set(row, model_.step_covariates[c], person.covariate(row - 1, c));
      }
    }
  }

  Scheme& scheme_;
  const multilevel::Model& model_;
  Graph graph_;
  Columns columns_;
  multilevel::Path path_;
  std::array<Effects, 2> effects_;
  Form normals_;
  multilevel::Quadratic later_;
};

}  // namespace

Scheme::Scheme(const multilevel::Model& source, const multilevel::Panel& data, size_t lanes)
    : model(source), panel(data), sheets{Sheet(0, 0, lanes), Sheet(0, 0, lanes)} {
  Builder(*this).build(lanes);
}

}  // namespace ildsim::gibbs
