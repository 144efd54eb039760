#include "models/inference/gibbs/effects.hpp"
#include "engine/core/lists.hpp"

namespace ildsim::gibbs {

using multilevel::dot;

Effects::Effects(Graph& graph, const multilevel::Model& model, size_t level) {
  const multilevel::Level& own = model.levels[level];
  const Expr zero = graph.at(kZeroSlot);
  for (size_t k = 0; k < own.noises; ++k) {
    noises.push_back(graph.input(multilevel::kLevelScopes[level]));
    anchors.push_back(graph.input(multilevel::kLevelScopes[level]));
  }
  const auto and_one = [&](Form values) {
    values.push_back(graph.at(kOneSlot));
    return values;
  };
  std::vector<Form> rows;
  for (const multilevel::Effect& effect : own.effects) {
    Form& row = rows.emplace_back(own.noises + 1, zero);
    for (const auto& [noise, loading] : effect.loadings) row[noise] += graph.at(loading);
    row.back() = graph.at(effect.mean);
    values_by_noises.push_back(dot(row, and_one(noises)));
  }

  multilevel::Elimination elimination(graph, rows, own.noises);
  elimination.anchor_from(0);
  for (size_t k = 0; k < rows.size(); ++k)
    values_by_anchors.push_back(dot(elimination.row(k), and_one(anchors)));
  for (const size_t row : elimination.anchored())
    anchors_by_noises.push_back(row < rows.size() ? values_by_noises[row] : noises[row - rows.size()]);
  precisions.assign(own.noises, zero);
  for (size_t k = 0; k < own.noises; ++k) {
    const Form noise = elimination.noise(k);
    const Expr value = noises_by_anchors.emplace_back(dot(noise, and_one(anchors))),
               pivot = elimination.pivots()[k];
    append(deviances, {value * value, apply(Op::kLog, pivot * pivot)});
    for (size_t j = 0; j < own.noises; ++j) precisions[j] += noise[j] * noise[j];
  }
}

}  // namespace ildsim::gibbs
