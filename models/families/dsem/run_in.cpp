#include "models/families/dsem/run_in.hpp"

#include <algorithm>
#include <bit>

#include "models/families/dsem/between.hpp"

namespace ildsim::dsem {
namespace {

using multilevel::Leap;

Formulas zeros(Graph& graph, size_t rows, size_t columns) {
  return {rows, std::vector(columns, graph.at(kZeroSlot))};
}

// The mean after the run-in, whose leaps are of 1, 2, 4, ... steps.
Formulas carry_mean(Formulas mean, const std::vector<Leap>& leaps, Compiled& compiled) {
  Graph& graph = compiled.model.graph;
  for (size_t block = kRunInBlocks.size(); block-- > 0;) {
    const Leap& leap = leaps[static_cast<size_t>(kRunInBlocks[block])];
    Formulas inputs = {{graph.at(kOneSlot)}};
    for (size_t c = 0; c < compiled.step_covariates.size(); ++c) {
      const auto is_moved = [&](const std::vector<Expr>& row) { return !row[1 + c].is_zero(); };
      inputs.push_back(
          {std::ranges::any_of(leap.inputs, is_moved)
               ? level_input(compiled, multilevel::kPersons, {LevelInput::Kind::kEarlier, c, block})
               : graph.at(kZeroSlot)});
    }
    mean = leap.matrix * mean + leap.inputs * inputs;
  }
  return mean;
}

// The leaps of 1, 2, 4, ... steps, up to `longest`. A person's are zero beyond that person's own longest,
// since an explosive process would overflow there.
std::vector<Leap> doublings(const Leap& one, int64_t longest, Compiled& compiled) {
  const bool is_personal = std::ranges::any_of(multilevel::by_row(one.matrix), [&](Slot entry) {
    return compiled.model.graph.scope(entry) == Scope::kPerson;
  });
  std::vector<Leap> leaps = {one};
  while (int64_t{1} << leaps.size() <= longest) {
    Leap half = leaps.back();
    if (is_personal)
      half.matrix =
          level_input(compiled, multilevel::kPersons, {LevelInput::Kind::kLeaps, leaps.size()}) * half.matrix;
    leaps.push_back(half.then(half));
  }
  return leaps;
}

}  // namespace

void add_run_in(const Dynamics& dynamics, const StateLayout& layout, std::span<const Expr> levels,
                const FirstSteps& first, Compiled& compiled) {
  Graph& graph = compiled.model.graph;
  const size_t n = layout.size();
  Formulas mean = zeros(graph, n, 1), covariance = zeros(graph, n, n);
  for (size_t v = 0; v < levels.size(); ++v) {
    for (size_t lag = 0; lag < layout.depth(v); ++lag) mean[layout.at(v, lag)][0] = levels[v];
  }
  if (first.lead == 0) {
    std::vector<Leap> leaps = {one_step(graph, dynamics, layout, 0)};
    Formulas unseen = zeros(graph, 1 + compiled.step_covariates.size(), 1 + compiled.step_covariates.size());
    for (const auto& [c, steps, sd] : first.unseen) unseen[1 + c][1 + c] = graph.at(sd) * graph.at(sd);
    leaps[0].noise = multilevel::add_congruent(leaps[0].noise, leaps[0].inputs, unseen);
    multilevel::System& system = compiled.model.system;
    if (multilevel::by_row(leaps[0].matrix) == system.phases.back().matrix &&
        multilevel::by_row(leaps[0].noise) == system.phases.back().noise)
      system.start_steps = kRunInSteps;
    while (size_t{1} << leaps.size() < kRunInSteps) leaps.push_back(leaps.back().then(leaps.back()));
    mean = carry_mean(mean, leaps, compiled);
    covariance = multilevel::add_congruent(leaps.back().noise, leaps.back().matrix, leaps.back().noise);
  }
  compiled.model.system.start = {{},
                                 multilevel::by_row(covariance),
                                 multilevel::by_row(mean),
                                 multilevel::by_row(multilevel::padded_root(covariance)),
                                 n};
}

void add_jumps(const Dynamics& dynamics, const StateLayout& layout, const std::set<int64_t>& lengths,
               Compiled& compiled) {
  multilevel::Model& model = compiled.model;
  Graph& graph = model.graph;
  const size_t n = layout.size();
  Formulas inputs = {{graph.at(kOneSlot)}};
  for (const Slot covariate : std::span(model.step_covariates).first(compiled.step_covariates.size()))
    inputs.push_back({graph.at(covariate)});

  const std::vector<Leap> powers =
      doublings(one_step(graph, dynamics, layout, SIZE_MAX), *lengths.rbegin(), compiled);
  Leap chosen{zeros(graph, n, n), zeros(graph, n, inputs.size()), zeros(graph, n, n)};
  Formulas root = zeros(graph, n, n);
  Expr ordinary = graph.at(kOneSlot);
  for (const int64_t length : lengths) {
    const auto lowest = static_cast<size_t>(std::countr_zero(static_cast<uint64_t>(length)));
    Leap leap = powers[lowest];
    for (size_t k = lowest + 1; k < powers.size(); ++k) {
      if ((length >> k) % 2 == 1) leap = leap.then(powers[k]);
    }
    const Expr is_this = graph.input(Scope::kStep);
    model.step_covariates.push_back(is_this.slot);
    compiled.jumps.push_back(length);
    chosen = {chosen.matrix + is_this * leap.matrix, chosen.inputs + is_this * leap.inputs,
              chosen.noise + is_this * leap.noise};
    root = root + is_this * multilevel::padded_root(leap.noise);
    ordinary -= is_this;
  }
  for (size_t i = 0; i < n; ++i) chosen.matrix[i][i] += ordinary;
  model.system.jump = multilevel::after_leap(graph, model.system.phases.back(), chosen.matrix,
                                             chosen.inputs * inputs, chosen.noise, root);
}

}  // namespace ildsim::dsem
