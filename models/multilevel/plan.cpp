#include "models/multilevel/plan.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <set>

#include "engine/core/dataset.hpp"

namespace ildsim::multilevel {
namespace {

template <class T>
void append(std::vector<T>& list, const std::vector<T>& more) {
  list.insert(list.end(), more.begin(), more.end());
}

// Effects belong together if they are of one kind or share a noise.
std::vector<Block> find_blocks(const Level& level) {
  const size_t count = level.effects.size();
  std::vector<size_t> group(count);
  std::iota(group.begin(), group.end(), 0);
  std::map<size_t, size_t> by_kind, by_noise;
  const auto join = [&](size_t a, size_t b) {
    std::replace(group.begin(), group.end(), size_t{group[a]}, size_t{group[b]});
  };
  for (size_t k = 0; k < count; ++k) {
    join(k, by_kind.try_emplace(level.effects[k].kind, k).first->second);
    for (const auto& loading : level.effects[k].loadings)
      join(k, by_noise.try_emplace(loading.first, k).first->second);
  }
  std::map<size_t, Block> blocks;
  for (size_t k = 0; k < count; ++k) {
    Block& block = blocks[group[k]];
    for (const auto& [noise, slot] : level.effects[k].loadings) {
      const auto column = static_cast<size_t>(std::ranges::find(block.noises, noise) - block.noises.begin());
      if (column == block.noises.size()) block.noises.push_back(noise);
      block.loadings.push_back({block.effects.size(), column, slot});
    }
    block.effects.push_back(k);
  }
  std::vector<Block> result;
  for (auto& entry : blocks) result.push_back(std::move(entry.second));
  return result;
}

// The slots that the centring of the effects reads.
std::vector<Slot> effect_operands(const Level& level) {
  std::vector<Slot> slots;
  for (const Effect& effect : level.effects) {
    slots.push_back(effect.mean);
    for (const auto& loading : effect.loadings) slots.push_back(loading.second);
  }
  return slots;
}

std::vector<Slot> slots_of(const std::vector<Named>& list) {
  std::vector<Slot> slots;
  for (const Named& entry : list) slots.push_back(entry.slot);
  return slots;
}

// A result that only one copy reads is written straight to where the copy would put it.
Program with_copies(Program program, const Program& copies) {
  std::map<Slot, size_t> readers;
  for (const Program* part : std::array<const Program*, 2>{&program, &copies}) {
    for (const Instruction& instruction : *part) {
      for (const Slot operand : std::set{instruction.a, instruction.b}) ++readers[operand];
    }
  }
  for (const Instruction& copy : copies) {
    const auto source = std::ranges::find(program, copy.a, &Instruction::result);
    if (source != program.end() && readers[copy.a] == 1) {
      source->result = copy.result;
    } else {
      program.push_back(copy);
    }
  }
  return program;
}

// Also lists the items in the shape's order.
StateShape find_shape(const System& system, std::vector<size_t>& order) {
  const size_t n = system.states();
  StateShape shape{std::vector<StateShape::State>(n)};
  std::vector<std::vector<size_t>> items(n + 1);  // of each state, and then the others
  for (size_t j = 0; j < system.items.size(); ++j) {
    const auto& [loadings, offset, variance] = system.items[j];
    const auto largest = std::ranges::max_element(loadings);
    auto s = static_cast<size_t>(largest - loadings.begin());
    if (static_cast<size_t>(std::ranges::count(loadings, kZeroSlot)) + 1 < n) s = n;
    if (s < n && !items[s].empty() &&
        (variance == kZeroSlot || system.items[items[s].front()].variance == kZeroSlot))
      s = n;
    items[s].push_back(j);
  }
  for (size_t s = 0; s < n; ++s) {
    const auto is_lag = [&](const Transition& phase) {
      for (size_t k = 0; k < n; ++k) {
        if (phase.matrix[s * n + k] != (k + 1 == s ? kOneSlot : kZeroSlot) ||
            phase.noise[s * n + k] != kZeroSlot)
          return false;
      }
      return s > 0 && phase.shift[s] == kZeroSlot;
    };
    shape.states[s] = {items[s].size(), std::ranges::all_of(system.phases, is_lag)};
  }
  shape.other_items = items[n].size();
  for (const std::vector<size_t>& some : items) append(order, some);
  return shape;
}

class Scheduler {
 public:
  explicit Scheduler(Plan& plan) : plan_(plan), model_(plan.model), graph_(plan.model.graph) {}

  void schedule() {
    const std::vector<Slot> measurement = describe_items();
    plan_.constants = graph_.constants();
    place_system(measurement);
    std::array<std::vector<Slot>, 2> outputs = {sources_, {}};
    for (const TimeLink& link : model_.links) outputs[kTimes].push_back(link.source);
    std::vector<Slot> everything;
    for (const size_t l : {kPersons, kTimes}) {
      const std::vector<Slot> operands = effect_operands(model_.levels[l]);
      outputs[l].push_back(model_.levels[l].log_density);
      LevelPlan& level = plan_.levels[l];
      level.before = graph_.program(operands, kLevelScopes[l]);
      level.after = graph_.program(outputs[l], kLevelScopes[l], level.before);
      append(outputs[l], operands);
      append(everything, outputs[l]);
    }
    append(plan_.levels[kPersons].after, copies_);
    plan_.population = graph_.program(everything, Scope::kPopulation);
    schedule_report(outputs[kPersons]);
    find_imports(kPersons, outputs[kPersons]);
    find_imports(kTimes, outputs[kTimes]);
  }

 private:
  // The items' numbers, as StateShape has them.
  std::vector<Slot> describe_items() {
    std::vector<Slot> entries;
    auto item = plan_.item_order.begin();
    for (const StateShape::State& state : plan_.shape.states) {
      const auto s = static_cast<size_t>(&state - plan_.shape.states.data());
      for (size_t j = 0; j < state.items; ++j) {
        const Measurement& own = model_.system.items[*item++];
        const Expr variance = graph_.at(own.variance);
        append(entries, {own.loadings[s], own.offset});
        if (state.items == 1) append(entries, {own.variance, kZeroSlot, kZeroSlot});
        if (state.items > 1)
          append(entries,
                 {(graph_.at(kOneSlot) / variance).slot, own.variance, apply(Op::kLog, variance).slot});
      }
    }
    for (; item != plan_.item_order.end(); ++item) {
      const Measurement& other = model_.system.items[*item];
      append(entries, other.loadings);
      append(entries, {other.offset, other.variance});
    }
    return entries;
  }

  // Gives the entries slots in a row. Those that change from step to step are copied there by `varying`.
  Slot place(const std::vector<Slot>& entries, Program& varying) {
    const auto first = static_cast<Slot>(plan_.constants.size());
    for (const Slot entry : entries) {
      const Instruction copy{Op::kCopy, static_cast<Slot>(plan_.constants.size()), entry, entry};
      plan_.constants.push_back(double{plan_.constants[entry]});
      if (graph_.is_constant(entry)) continue;
      (varies(entry) ? varying : copies_).push_back(copy);
      sources_.push_back(entry);
    }
    return first;
  }

  bool varies(Slot slot) const { return graph_.scope(slot) == Scope::kStep; }

  void place_system(const std::vector<Slot>& measurement) {
    const System& system = model_.system;
    const size_t n = system.states();
    std::vector<Slot> entries;
    std::vector<Slot> covariance_entries = system.phases.back().matrix;
    append(covariance_entries, system.phases.back().noise);
    for (const Measurement& item : system.items) {
      append(covariance_entries, item.loadings);
      covariance_entries.push_back(item.variance);
    }
    plan_.can_settle = std::ranges::none_of(covariance_entries, [&](Slot slot) { return varies(slot); });
    Program every_step;
    plan_.measurement = place(measurement, every_step);
    plan_.initial_variances = place(system.initial_variances, every_step);
    for (const Transition& phase : system.phases) {
      entries = phase.matrix;
      for (size_t i = 0; i < n * n; ++i) entries.push_back(i % n <= i / n ? phase.noise[i] : kZeroSlot);
      append(entries, phase.shift);
      Program copies = every_step;
      plan_.transitions.push_back(place(entries, copies));
      entries.clear();
      for (const Instruction& copy : copies) entries.push_back(copy.a);
      plan_.steps.push_back(with_copies(graph_.program(entries, Scope::kStep), copies));
    }
  }

  void schedule_report(std::vector<Slot>& person_outputs) {
    std::vector<Slot> outputs = model_.stationary.transition.matrix;
    append(outputs, model_.stationary.transition.noise);
    plan_.stationary = graph_.program(outputs, Scope::kPerson);
    append(outputs, slots_of(model_.summaries));
    plan_.summaries = graph_.program(outputs, Scope::kPerson, plan_.stationary);
    append(person_outputs, outputs);
    append(outputs, slots_of(model_.population));
    plan_.population_report = graph_.program(outputs, Scope::kPopulation, plan_.population);
  }

  void find_imports(size_t l, std::vector<Slot> read) {
    const std::vector<Slot> outputs = read;
    for (const Scope scope : {kLevelScopes[l], Scope::kStep}) {
      for (const Instruction& instruction : graph_.program(outputs, scope))
        append(read, {instruction.a, instruction.b});
    }
    for (const Slot slot : std::set<Slot>(read.begin(), read.end())) {
      if (graph_.scope(slot) == Scope::kPopulation && !graph_.is_constant(slot))
        plan_.levels[l].imports.push_back(slot);
    }
  }

  Plan& plan_;
  const Model& model_;
  Graph graph_;                // the model's, with what the filter needs beside
  Program copies_;             // into the system, once for each person
  std::vector<Slot> sources_;  // all that is copied into the system
};

Bundle pack(std::span<const Series> persons, const std::vector<size_t>& order, size_t covariates,
            size_t width) {
  const size_t items = order.size();
  Bundle bundle;
  bundle.lengths.resize(width);
  bundle.first_times.resize(width, persons.front().first_time);
  for (size_t lane = 0; lane < persons.size(); ++lane) {
    const std::vector<double>& y = persons[lane].items;
    size_t end = y.size();
    while (end > 0 && std::isnan(y[end - 1])) --end;
    const size_t length = (end + items - 1) / items;
    for (size_t i = 0; i < length * items; ++i) {
      if (std::isnan(y[i])) bundle.complete_from = std::max(bundle.complete_from, i / items + 1);
    }
    bundle.lengths[lane] = static_cast<double>(length);
    bundle.steps = std::max(bundle.steps, length);
    bundle.first_times[lane] = persons[lane].first_time;
    bundle.same_times = bundle.same_times && persons[lane].first_time == persons.front().first_time;
  }
  bundle.data.reserve(bundle.steps * (items + covariates) * width);
  for (size_t t = 0; t < bundle.steps; ++t) {
    for (size_t j = 0; j < items + covariates; ++j) {
      for (size_t lane = 0; lane < width; ++lane) {
        const bool real = lane < persons.size() && t < persons[lane].steps;
        if (j < items) bundle.data.push_back(real ? persons[lane].items[t * items + order[j]] : kMissing);
        if (j >= items)
          bundle.data.push_back(real ? persons[lane].covariates[t * covariates + j - items] : 0);
      }
    }
  }
  return bundle;
}

}  // namespace

Plan::Plan(const Model& source, const Panel& panel, Simd instruction_set)
    : model(source), simd(instruction_set), width(lane_count(simd)) {
  shape = find_shape(model.system, item_order);
  Scheduler(*this).schedule();
  for (const size_t l : {kPersons, kTimes}) {
    LevelPlan& level = levels[l];
    level.units = panel.units(l);
    level.vectors = (level.units + width - 1) / width;
    level.first_noise = noises;
    noises += level.units * model.levels[l].noises;
    level.blocks = find_blocks(model.levels[l]);
    for (Block& block : level.blocks) {
      block.guide = level.guide_size;
      level.guide_size += block.effects.size() * (block.effects.size() + 1);
    }
    // Spare lanes repeat the last unit, so that their formulas have valid inputs.
    for (size_t v = 0; v < level.vectors; ++v) {
      for (size_t c = 0; c < model.levels[l].covariates.size(); ++c) {
        for (size_t unit = v * width; unit < (v + 1) * width; ++unit)
          level.covariates.push_back(panel.covariates[l][std::min(unit, level.units - 1)][c]);
      }
    }
  }
  const std::span<const Series> persons = panel.persons;
  for (size_t first = 0; first < persons.size(); first += width) {
    bundles.push_back(pack(persons.subspan(first, std::min(width, persons.size() - first)), item_order,
                           model.step_covariates.size(), width));
  }
  for (const Series& person : persons)
    observations +=
        static_cast<size_t>(std::ranges::count_if(person.items, [](double y) { return !std::isnan(y); }));
}

}  // namespace ildsim::multilevel
