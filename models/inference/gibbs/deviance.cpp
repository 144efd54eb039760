#include "models/inference/gibbs/deviance.hpp"

#include <algorithm>
#include <utility>
#include "engine/core/lists.hpp"

namespace ildsim::gibbs {
namespace {

using multilevel::Deviance;
using multilevel::kPersons;
using multilevel::kTimes;

constexpr int kAboveQuadratic = 3;  // or no polynomial at all

void spread_degrees(const Program& program, std::vector<uint8_t>& degrees) {
  for (const auto& [op, result, a, b] : program) {
    int degree = degrees[a] + degrees[b] > 0 ? kAboveQuadratic : 0;
    if (op == Op::kAdd || op == Op::kSubtract) degree = std::max(degrees[a], degrees[b]);
    if (op == Op::kMultiply || (op == Op::kDivide && degrees[b] == 0)) degree = degrees[a] + degrees[b];
    degrees[result] = static_cast<uint8_t>(std::min(degree, kAboveQuadratic));
  }
}

}  // namespace

Rewriting::Rewriting(Graph& graph, const multilevel::Model& model, std::span<const Effects, 2> effects,
                     bool centred) {
  std::map<Slot, Slot> replaced;
  for (const size_t l : {kPersons, kTimes}) {
    const Form& values = centred ? effects[l].values_by_anchors : effects[l].values_by_noises;
    for (size_t k = 0; k < values.size(); ++k) replaced[model.levels[l].effects[k].value] = values[k].slot;
  }
  for (const size_t size = graph.size(); images_.size() < size;) {
    const auto [op, slot, a, b] = graph.instruction(static_cast<Slot>(images_.size()));
    images_.push_back(op > Op::kInput ? graph.apply(op, images_[a].slot, images_[b].slot)
                                      : graph.at(replaced.contains(slot) ? replaced[slot] : slot));
  }
}

WholeDeviance::WholeDeviance(Graph& graph, const multilevel::Model& model, const multilevel::Path& path,
                             std::span<const Effects, 2> effects, bool centred, const Columns& columns,
                             size_t step_column)
    : graph_(graph), model_(model), path_(path), columns_(columns), step_column_(step_column) {
  for (const multilevel::Path::Phase& phase : path.phases) {
    const Form unknowns = path.unknowns(std::span(path.free).first(phase.free()));
    phases_.push_back({phase.deviances(unknowns), phase.states_at(unknowns)});
  }
  const Rewriting rewriting(graph, model, effects, centred);
  std::vector<Slot> outputs;
  const auto output = [&](Expr formula) { return graph.at(outputs.emplace_back(formula.slot)); };
  for (Phase& phase : phases_) {
    for (Deviance& term : phase.terms) term.value = output(rewriting(term.value.slot));
    for (Expr& state : phase.states) state = output(rewriting(state.slot));
  }
  for (const multilevel::TimeInput& time_input : model.time_inputs)
    time_inputs_.push_back(output(rewriting(time_input.source)));
  std::vector<Slot> inputs = slots_of(model.parameters);
  for (const size_t l : {kPersons, kTimes}) {
    if (centred) std::ranges::transform(effects[l].deviances, std::back_inserter(unit_terms_[l]), output);
    unit_terms_[l].push_back(output(-2 * rewriting(model.levels[l].log_density)));
    for (const Expr held : centred ? effects[l].anchors : effects[l].noises) inputs.push_back(held.slot);
  }
  for (size_t scope = 0; scope < programs_.size(); ++scope)
    programs_[scope] = graph.program(outputs, static_cast<Scope>(scope));

  Degrees degrees;
  find_degrees(inputs, degrees);
  for (const Expr state : path.before) moving_.push_back(degrees[state.slot] > 0);
}

size_t WholeDeviance::find_degrees(std::span<const Slot> inputs, Degrees& degrees) const {
  degrees.assign(graph_.size(), 0);
  for (const Slot input : inputs) degrees[input] = 1;
  for (const Program& program : std::span(programs_).first(3)) spread_degrees(program, degrees);
  for (size_t k = 0; k < time_inputs_.size(); ++k)
    degrees[model_.time_inputs[k].at_step] = degrees[time_inputs_[k].slot];

  // The states that the inputs touch at one step, and then through those at each later one.
  const size_t n = path_.before.size();
  Degrees passing = degrees;
  const auto step = [&](Degrees& own) {
    spread_degrees(programs_.back(), own);
    Degrees next(n);
    for (const Phase& phase : phases_) {
      for (size_t i = 0; i < n; ++i) next[i] = std::max(next[i], own[phase.states[i].slot]);
    }
    return next;
  };
  const auto enter = [&](const Degrees& states, Degrees& own) {
    bool changed = false;
    for (size_t i = 0; i < n; ++i)
      changed |= std::exchange(own[path_.before[i].slot], states[i]) != states[i];
    return changed;
  };
  while (enter(step(degrees), degrees)) continue;
  for (size_t reach = 1; reach <= n + 1; ++reach) {
    const Degrees touched = step(passing);
    passing.assign(graph_.size(), 0);
    if (!enter(touched, passing)) return reach;
  }
  return SIZE_MAX;
}

// The storage has the other states from their last draw.
void WholeDeviance::carry_states(UnitProgram& persons) const {
  bool needed = false;
  const UnitProgram plain = columns_.complete(persons);
  for (const Stage& stage : plain.phases) {
    for (size_t i = 0; i < moving_.size(); ++i)
      needed |= moving_[i] && contains(stage.loads, path_.before[i].slot, &Transfer::slot);
  }
  for (size_t p = 0; needed && p < phases_.size(); ++p) {
    for (size_t i = 0; i < moving_.size(); ++i) {
      if (moving_[i])
        persons.phases[p].stores.push_back({phases_[p].states[i].slot, columns_.at(path_.before[i].slot)});
    }
  }
}

UnitProgram WholeDeviance::feeding(const UnitProgram& persons, Slot deviance) const {
  UnitProgram times{kTimes, {{}, deviance}};
  for (size_t k = 0; k < time_inputs_.size(); ++k) {
    const Slot input = model_.time_inputs[k].at_step;
    const auto reads = [&](const Stage& stage) {
      return contains(stage.time_inputs, input, &Transfer::slot);
    };
    if (std::ranges::any_of(persons.phases, reads))
      times.unit.stores.push_back({time_inputs_[k].slot, columns_.at(input)});
  }
  return columns_.complete(times);
}

Conditional WholeDeviance::of(Slot input) const {
  Conditional result;
  Degrees degrees;
  result.reach = find_degrees({&input, 1}, degrees);
  const auto touches = [&](Expr term) {
    result.quadratic &= degrees[term.slot] < kAboveQuadratic;
    return degrees[term.slot] > 0;
  };
  const auto unit_deviance = [&](size_t level) {
    Expr sum = graph_.at(kZeroSlot);
    for (const Expr term : unit_terms_[level]) {
      if (touches(term)) sum += term;
    }
    return sum.slot;
  };

  UnitProgram persons{kPersons, {{}, unit_deviance(kPersons)}};
  for (const Phase& phase : phases_) {
    std::vector<Deviance> terms;
    std::ranges::copy_if(phase.terms, std::back_inserter(terms), touches, &Deviance::value);
    Stage& stage = persons.phases.emplace_back(Stage{{}, total(graph_, terms).slot});
    if (graph_.scope(input) == Scope::kTime) stage.stores.push_back({stage.deviance, step_column_});
  }
  if (std::ranges::all_of(persons.phases, [](const Stage& stage) { return stage.deviance == kZeroSlot; }))
    persons.phases.clear();
  carry_states(persons);
  result.persons = columns_.complete(persons);
  result.times = feeding(result.persons, unit_deviance(kTimes));
  return result;
}

}  // namespace ildsim::gibbs
