#include "models/families/hou/terms.hpp"

#include <cmath>

#include "models/multilevel/leap.hpp"
#include "models/multilevel/running_moments.hpp"

namespace ildsim::hou {
namespace {

std::vector<double> column_of(const multilevel::Series& person, size_t column) {
  std::vector<double> values;
  for (size_t t = 0; t < person.steps; ++t) values.push_back(person.covariate(t, column));
  return values;
}

// The nearest known value before or after step t, as its deviation from the mean and its correlation with t.
std::pair<double, double> neighbour(const std::vector<double>& values, size_t t, ptrdiff_t direction,
                                    double mean, double persistence) {
  double correlation = persistence;
  for (t += static_cast<size_t>(direction); t < values.size(); t += static_cast<size_t>(direction)) {
    if (!std::isnan(values[t])) return {values[t] - mean, correlation};
    correlation *= persistence;
  }
  return {0, 0};
}

}  // namespace

std::vector<std::vector<double>> fill_term(std::vector<multilevel::Series>& persons, size_t column,
                                           bool by_mean) {
  multilevel::RunningMoments all, products;
  std::vector<multilevel::RunningMoments> own(persons.size());
  double squares = 0;
  for (size_t i = 0; i < persons.size(); ++i) {
    const std::vector<double> values = column_of(persons[i], column);
    all.add_column(values, 0, 1);
    own[i].add_column(values, 0, 1);
    squares += own[i].squares();
    for (size_t t = 1; t < values.size(); ++t)
      products.add((values[t] - own[i].mean()) * (values[t - 1] - own[i].mean()));
  }
  const double variance = by_mean ? 0 : squares / all.count();
  const double persistence =
      variance > 0 && products.count() > 0 ? std::clamp(products.mean() / variance, 0.0, 0.99) : 0;

  std::vector<std::vector<double>> sds;
  for (size_t i = 0; i < persons.size(); ++i) {
    const std::vector<double> values = column_of(persons[i], column);
    const double mean = own[i].count() > 0 ? own[i].mean() : all.mean();
    std::vector<double>& sd = sds.emplace_back(values.size());
    for (size_t t = 0; t < values.size(); ++t) {
      if (!std::isnan(values[t])) continue;
      const auto [before, a] = neighbour(values, t, -1, mean, persistence);
      const auto [after, b] = neighbour(values, t, 1, mean, persistence);
      const double scale = 1 - a * a * b * b;
      persons[i].covariates[t * (persons[i].covariates.size() / values.size()) + column] =
          mean + (a * (1 - b * b) * before + b * (1 - a * a) * after) / scale;
      sd[t] = std::sqrt(variance * (1 - a * a) * (1 - b * b) / scale);
    }
  }
  return sds;
}

// An error e in the term moves the position by (I - A) effects e.
void add_unknown_term(multilevel::System& system, const std::vector<Expr>& effects, Expr sd) {
  Graph& graph = *sd.graph;
  const size_t n = effects.size();
  Formulas moved;
  for (const Expr effect : effects) moved.push_back({effect * sd});
  system.ou_entries.clear();
  for (multilevel::Transition& phase : system.phases) {
    const Formulas reach =
        moved + graph.constant(-1) * (multilevel::as_formulas(graph, phase.matrix, n) * moved);
    Formulas root = multilevel::as_formulas(graph, phase.root, n);
    for (size_t i = 0; i < n; ++i) root[i].insert(root[i].begin(), reach[i][0]);
    phase.root = multilevel::by_row(root);
    ++phase.loose;
    phase.noise = multilevel::by_row(multilevel::add_congruent(multilevel::as_formulas(graph, phase.noise, n),
                                                               reach, {{graph.at(kOneSlot)}}));
  }
}

}  // namespace ildsim::hou
