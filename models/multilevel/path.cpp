#include "models/multilevel/path.hpp"

#include <algorithm>
#include <cmath>

#include "engine/core/errors.hpp"
#include "engine/core/lists.hpp"

namespace ildsim::multilevel {
namespace {

// The transition into the row before step 0. A state there that nothing ever reads stays at zero.
Transition opening(Graph& graph, const System& system) {
  const size_t n = system.states();
  if (system.start) {
    Transition result = *system.start;
    result.matrix.assign(n * n, kZeroSlot);
    return result;
  }
  std::vector<bool> read(n, true);
  for (auto phase = system.phases.rbegin(); phase != system.phases.rend(); ++phase) {
    std::vector<bool> earlier(n);
    for (size_t i = 0; i < n; ++i) {
      const auto measures = [&](const Measurement& item) { return item.loadings[i] != kZeroSlot; };
      if (!read[i] && std::ranges::none_of(system.items, measures)) continue;
      for (size_t k = 0; k < n; ++k) earlier[k] = earlier[k] || phase->matrix[i * n + k] != kZeroSlot;
    }
    read = earlier;
  }
  Transition result{
      std::vector(n * n, kZeroSlot), {}, std::vector(n, kZeroSlot), std::vector(n * n, kZeroSlot)};
  for (size_t i = 0; i < n; ++i) {
    if (read[i]) result.root[i * n + i] = apply(Op::kSqrt, graph.at(system.initial_variances[i])).slot;
  }
  return result;
}

bool matters(const Transition& transition, size_t noise) {
  const size_t columns = transition.root.size() / transition.shift.size();
  for (size_t i = noise; i < transition.root.size(); i += columns) {
    if (transition.root[i] != kZeroSlot) return true;
  }
  return false;
}

// In the noises that matter, and the states before.
std::vector<Form> state_rows(Graph& graph, const Transition& transition) {
  const size_t n = transition.shift.size(), columns = transition.root.size() / n;
  std::vector<Form> rows(n);
  for (size_t k = 0; k < columns; ++k) {
    if (!matters(transition, k)) continue;
    for (size_t i = 0; i < n; ++i) rows[i].push_back(graph.at(transition.root[i * columns + k]));
  }
  for (size_t i = 0; i < n; ++i) {
    for (size_t k = 0; k < n; ++k) rows[i].push_back(graph.at(transition.matrix[i * n + k]));
    rows[i].push_back(graph.at(transition.shift[i]));
  }
  return rows;
}

// The item's loadings times these states.
Form signal(Graph& graph, const Measurement& item, const std::vector<Form>& states) {
  Form result(states.front().size(), graph.at(kZeroSlot));
  for (size_t i = 0; i < states.size(); ++i) {
    for (size_t k = 0; k < result.size(); ++k) result[k] += graph.at(item.loadings[i]) * states[i][k];
  }
  return result;
}

class PhaseBuilder {
 public:
  PhaseBuilder(Graph& graph, const Path& path, std::span<const Measurement> items)
      : graph_(graph), path_(path), items_(items) {}

  Path::Phase build(const Transition& transition) {
    const size_t n = path_.before.size();
    size_t loose = 0;
    for (size_t k = 0; k < transition.loose; ++k) loose += matters(transition, k) ? 1 : 0;
    const Elimination elimination = eliminate(state_rows(graph_, transition), loose);
    for (size_t i = 0; i < n; ++i)
      phase_.states.push_back(in_free_values(elimination.row(exact_.size() + i)));
    for (size_t k = 0; k < elimination.pivots().size(); ++k) {
      const Expr pivot = elimination.pivots()[k];
      phase_.terms.push_back(
          {path_.alive, in_free_values(elimination.noise(k)), one(), apply(Op::kLog, pivot * pivot)});
    }
    for (size_t j = 0; j < items_.size(); ++j) {
      const Expr variance = graph_.at(items_[j].variance);
      if (variance.is_zero()) continue;
      Form deviation = signal(graph_, items_[j], phase_.states);
      deviation.back() -= within(j);
      phase_.terms.push_back({path_.known[j], deviation, one() / variance, apply(Op::kLog, variance)});
    }
    // Otherwise a recursion without noise could overflow after a person's end.
    for (Form& state : phase_.states) {
      for (Expr& coefficient : state) coefficient = path_.alive * coefficient;
    }
    return phase_;
  }

 private:
  Expr one() const { return graph_.at(kOneSlot); }
  Expr within(size_t item) const { return path_.items[item] - graph_.at(items_[item].offset); }
  bool may_be_missing(size_t item) const { return path_.known[item].slot != path_.alive.slot; }

  // The items without error are the first anchors.
  Elimination eliminate(const std::vector<Form>& states, size_t loose) {
    std::vector<Form> rows;
    for (size_t j = 0; j < items_.size(); ++j) {
      if (items_[j].variance != kZeroSlot) continue;
      exact_.push_back(j);
      rows.push_back(signal(graph_, items_[j], states));
    }
    append(rows, states);
    const size_t noises = states.front().size() - states.size() - 1;
    Elimination elimination(graph_, rows, noises, loose);
    for (size_t k = 0; k < exact_.size(); ++k) {
      if (!elimination.anchor(k)) {
        throw InputError(
            "an item without error follows from earlier steps or from other items, so the states cannot be "
            R"(sampled; give it a normal() term, or use the estimator "nuts")");
      }
      if (!may_be_missing(exact_[k])) continue;
      phase_.stands_for.push_back(exact_[k]);
      phase_.unused.push_back(1 - (path_.alive - path_.known[exact_[k]]));
    }
    elimination.anchor_from(exact_.size());
    phase_.stands_for.insert(phase_.stands_for.end(), noises - exact_.size(), SIZE_MAX);
    phase_.unused.insert(phase_.unused.end(), noises - exact_.size(), 1 - path_.alive);
    return elimination;
  }

  // An item's anchor is its within-person part where it is known, and a free value elsewhere.
  Form in_free_values(const Form& form) const {
    const auto anchors = form.begin() + static_cast<ptrdiff_t>(path_.before.size());
    Form result(form.begin(), anchors);
    Expr constant = form.back();
    auto coefficient = anchors;
    for (const size_t j : exact_) {
      const Expr known = may_be_missing(j) ? path_.known[j] : one();
      constant += *coefficient * (known * within(j));
      if (may_be_missing(j)) result.push_back(*coefficient * (1 - known));
      ++coefficient;
    }
    result.insert(result.end(), coefficient, form.end() - 1);
    result.push_back(constant);
    return result;
  }

  Graph& graph_;
  const Path& path_;
  std::span<const Measurement> items_;
  std::vector<size_t> exact_;
  Path::Phase phase_;
};

bool is_ever_missing(const Panel& panel, size_t item, size_t items) {
  return std::ranges::any_of(panel.persons, [&](const Series& person) {
    for (size_t i = item; i < person.items.size(); i += items) {
      if (std::isnan(person.items[i])) return true;
    }
    return false;
  });
}

}  // namespace

Expr total(Graph& graph, const std::vector<Deviance>& parts) {
  std::map<Slot, Expr> by_mask;
  // What is the same at every step comes first, so that its sum is too.
  for (const bool varies : {false, true}) {
    for (const auto& [mask, value] : parts) {
      if ((graph.scope(value.slot) == Scope::kStep) == varies)
        by_mask.try_emplace(mask.slot, graph.at(kZeroSlot)).first->second += value;
    }
  }
  Expr result = graph.at(kZeroSlot);
  for (const auto& [mask, sum] : by_mask) result += graph.at(mask) * sum;
  return result;
}

Form step_inputs(Graph& graph, size_t count) {
  Form inputs;
  while (inputs.size() < count) inputs.push_back(graph.input(Scope::kStep));
  return inputs;
}

Form Path::Phase::states_at(const Form& unknowns) const {
  Form result;
  for (const Form& state : states) result.push_back(dot(state, unknowns));
  return result;
}

std::vector<Deviance> Path::Phase::deviances(const Form& unknowns) const {
  std::vector<Deviance> parts;
  for (const auto& [mask, deviation, precision, log_variance] : terms) {
    const Expr value = dot(deviation, unknowns);
    append(parts, {{mask, precision * (value * value)}, {mask, log_variance}});
  }
  return parts;
}

Path::Path(Graph& graph, const System& system, const Panel& panel)
    : alive(graph.at(kOneSlot)),
      items(step_inputs(graph, system.items.size())),
      before(step_inputs(graph, system.states())) {
  const auto differs = [&](const Series& person) { return person.steps != panel.persons.front().steps; };
  if (std::ranges::any_of(panel.persons, differs)) alive = graph.input(Scope::kStep);
  for (size_t j = 0; j < items.size(); ++j)
    known.push_back(is_ever_missing(panel, j, items.size()) ? graph.input(Scope::kStep) : alive);
  phases.push_back(PhaseBuilder(graph, *this, {}).build(opening(graph, system)));
  for (size_t step = 0; step < system.phases.size(); ++step)
    phases.push_back(PhaseBuilder(graph, *this, system.items).build(system.into(step)));
  free = step_inputs(graph, std::ranges::max(phases, {}, &Phase::free).free());
}

Form Path::unknowns(std::span<const Expr> free_values) const {
  Form result = before;
  append(result, free_values);
  result.push_back(alive.graph->at(kOneSlot));
  return result;
}

}  // namespace ildsim::multilevel
