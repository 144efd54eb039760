#include "models/inference/gibbs/unit_program.hpp"

#include <set>

namespace ildsim::gibbs {
namespace {

using multilevel::kPersons;
using multilevel::kTimes;

std::vector<Slot> outputs_of(const Stage& stage) {
  std::vector<Slot> outputs = slots_of(stage.stores);
  outputs.push_back(stage.deviance);
  return outputs;
}

// The outputs, and whatever the program reads.
std::vector<Slot> reads(const std::vector<Slot>& outputs, const Program& program) {
  std::set<Slot> slots(outputs.begin(), outputs.end());
  for (const Instruction& instruction : program) slots.insert({instruction.a, instruction.b});
  return {slots.begin(), slots.end()};
}

}  // namespace

size_t Columns::bind(Slot input, int shift) {
  if (bound_.contains(input)) return at(input);
  const Scope scope = graph_.scope(input);
  const size_t column =
      scope == Scope::kStep ? add_for_paths() : add_for_units(scope == Scope::kTime ? kTimes : kPersons);
  bound_[input] = {column, shift, false};
  return column;
}

void Columns::complete(Stage& stage, const std::vector<Slot>& outputs, Scope scope) const {
  stage = {stage.stores, stage.deviance, {}, {}, graph_.program(outputs, scope)};
  for (const Slot slot : reads(outputs, stage.program)) {
    if (graph_.scope(slot) != scope || graph_.instruction(slot).op != Op::kInput) continue;
    const auto& [column, shift, is_time_input] = bound_.at(slot);
    (is_time_input ? stage.time_inputs : stage.loads).push_back({slot, column, shift});
  }
}

UnitProgram Columns::complete(UnitProgram program) const {
  std::vector<Slot> needed = outputs_of(program.unit);
  for (Stage& phase : program.phases) {
    complete(phase, outputs_of(phase), Scope::kStep);
    for (const Slot slot : reads(outputs_of(phase), phase.program)) needed.push_back(slot);
  }
  complete(program.unit, needed, multilevel::kLevelScopes[program.level]);
  program.imports.clear();
  for (const Slot slot : reads(needed, program.unit.program)) {
    if (graph_.scope(slot) == Scope::kPopulation && !graph_.is_constant(slot))
      program.imports.push_back(slot);
  }
  program.population = graph_.program(program.imports, Scope::kPopulation);
  return program;
}

}  // namespace ildsim::gibbs
