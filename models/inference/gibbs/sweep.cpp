#include "models/inference/gibbs/sweep.hpp"

#include <algorithm>
#include <cmath>

#include "engine/core/lists.hpp"
#include "models/multilevel/path_draws.hpp"

namespace ildsim::gibbs {
namespace {

using multilevel::kPersons;
using multilevel::kTimes;

class Builder {
 public:
  explicit Builder(Sweep& sweep)
      : sweep_(sweep),
        model_(sweep.model),
        graph_(model_.graph),
        columns_(graph_),
        path_(graph_, model_.system, sweep.panel),
        effects_{Effects(graph_, model_, kPersons), Effects(graph_, model_, kTimes)},
        normals_(multilevel::step_inputs(graph_, path_.free.size())),
        later_(multilevel::zero_quadratic(path_)) {}

  void build(size_t lanes) {
    bind_inputs();
    const WholeDeviance centred(graph_, model_, path_, effects_, true, columns_, Sweep::kStepDevianceColumn);
    const WholeDeviance standard(graph_, model_, path_, effects_, false, columns_,
                                 Sweep::kStepDevianceColumn);
    sweep_.states_together = state_update(multilevel::draw_together, centred);
    sweep_.states_singly = state_update(multilevel::draw_singly, centred);
    for (const size_t l : {kPersons, kTimes}) {
      sweep_.to_anchors[l] = assignment(l, effects_[l].anchors, effects_[l].anchors_by_noises);
      sweep_.to_noises[l] = assignment(l, effects_[l].noises, effects_[l].noises_by_anchors);
      for (size_t k = 0; k < effects_[l].anchors.size(); ++k) add_effect(l, k, centred);
    }
    for (size_t k = 0; k < model_.parameters.size(); ++k) {
      const Slot slot = model_.parameters[k].slot;
      sweep_.given_anchors.push_back({k, centred.of(slot)});
      const auto moves = [&](const UnitProgram& program) { return reads(program, slot); };
      if (std::ranges::any_of(sweep_.to_anchors, moves))
        sweep_.given_noises.push_back({k, standard.of(slot)});
    }
    sweep_.constants = graph_.constants();
    fill_units(kPersons, lanes);
    fill_units(kTimes, lanes);
    fill_paths();
  }

 private:
  static bool reads(const UnitProgram& program, Slot parameter) {
    const auto uses = [&](const Instruction& instruction) {
      return instruction.a == parameter || instruction.b == parameter;
    };
    return contains(program.imports, parameter) || std::ranges::any_of(program.population, uses);
  }

  void bind_inputs() {
    columns_.add_for_paths();  // Sweep::kStepDevianceColumn
    for (const size_t l : {kPersons, kTimes}) {
      columns_.add_for_units(l);  // Sweep::kPrecisionColumn
      for (const Slot slot : model_.levels[l].covariates) columns_.bind(slot);
      for (const Expr anchor : effects_[l].anchors) columns_.bind(anchor.slot);
      for (const Expr noise : effects_[l].noises)
        sweep_.noise_columns[l].push_back(columns_.bind(noise.slot));
    }
    for (const multilevel::TimeInput& time_input : model_.time_inputs)
      columns_.bind_time_input(time_input.at_step);
    for (const Slot slot : model_.step_covariates) columns_.bind(slot);
    for (const Form& inputs : {Form{path_.alive}, path_.known, path_.items, path_.free}) {
      for (const Expr input : inputs) {
        if (!graph_.is_constant(input.slot)) columns_.bind(input.slot);
      }
    }
    for (const Expr state : path_.before) columns_.bind(state.slot, -1);
    for (const Expr normal : normals_) sweep_.normal_columns.push_back(columns_.bind(normal.slot));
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

  UnitProgram assignment(size_t level, const Form& inputs, const Form& formulas) const {
    UnitProgram program{level};
    store(program.unit, inputs, formulas);
    return columns_.complete(program);
  }

  Sweep::StateUpdate state_update(decltype(multilevel::draw_together)& make_draw,
                                  const WholeDeviance& centred) {
    UnitProgram filter{kPersons, {}, {}, true}, draw{kPersons};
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
    for (UnitProgram* program : {&filter, &draw}) {
      for (Stage& stage : program->phases) {
        for (Transfer& result : stage.stores) result.slot = rewriting(result.slot).slot;
      }
      *program = columns_.complete(*program);
    }
    UnitProgram both = filter;
    append(both.phases, draw.phases);
    return {centred.feeding(both), filter, draw};
  }

  void add_effect(size_t level, size_t k, const WholeDeviance& centred) {
    const Slot anchor = effects_[level].anchors[k].slot;
    Conditional conditional = centred.of(anchor);
    if (level == kPersons) conditional.reach = 1;
    UnitProgram& own = level == kPersons ? conditional.persons : conditional.times;
    own.unit.stores.push_back({effects_[level].precisions[k].slot, Sweep::kPrecisionColumn});
    own = columns_.complete(own);
    sweep_.effects.push_back({level, columns_.at(anchor), std::move(conditional)});
  }

  void fill_units(size_t level, size_t lanes) {
    ChainStorage& storage = sweep_.storages[level] =
        ChainStorage(sweep_.panel.units(level), columns_.of_units(level), lanes);
    const std::vector<Slot>& covariates = model_.levels[level].covariates;
    for (size_t c = 0; c < covariates.size(); ++c) {
      const std::span<double> column = storage.column(columns_.at(covariates[c]));
      for (size_t unit = 0; unit < storage.units; ++unit)
        column[unit] = sweep_.panel.covariates[level][unit][c];
    }
  }

  void fill_paths() {
    ChainStorage& storage = sweep_.storages[kPersons];
    storage.add_paths(sweep_.panel.persons, columns_.of_paths());
    const size_t items = path_.items.size(), covariates = model_.step_covariates.size();
    for (size_t unit = 0; unit < storage.units; ++unit) {
      const multilevel::Series& person = sweep_.panel.persons[unit];
      const auto set = [&](size_t row, Slot input, double value) {
        if (!graph_.is_constant(input)) storage.cell(unit, row, columns_.at(input)) = value;
      };
      for (size_t row = 0; row <= person.steps; ++row) set(row, path_.alive.slot, 1);
      for (size_t t = 0; t < person.steps; ++t) {
        for (size_t j = 0; j < items; ++j) {
          if (std::isnan(person.items[t * items + j])) continue;
          set(t + 1, path_.known[j].slot, 1);
          set(t + 1, path_.items[j].slot, person.items[t * items + j]);
        }
      }
      for (size_t row = 1; row < storage.groups[unit / storage.width].rows; ++row) {
        for (size_t c = 0; c < covariates; ++c)
          set(row, model_.step_covariates[c], person.covariate(row - 1, c));
      }
    }
  }

  Sweep& sweep_;
  const multilevel::Model& model_;
  Graph graph_;
  Columns columns_;
  multilevel::Path path_;
  std::array<Effects, 2> effects_;
  Form normals_;
  multilevel::Quadratic later_;
};

}  // namespace

Sweep::Sweep(const multilevel::Model& source, const multilevel::Panel& data, size_t lanes)
    : model(source), panel(data), storages{ChainStorage(0, 0, lanes), ChainStorage(0, 0, lanes)} {
  Builder(*this).build(lanes);
}

}  // namespace ildsim::gibbs
