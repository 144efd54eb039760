#include "models/multilevel/path_draws.hpp"

#include <utility>

namespace ildsim::multilevel {
namespace {

// Adds a b', for a sum that is symmetric in the end.
void add_product(Quadratic& sum, const Form& a, const Form& b) {
  for (size_t i = 0; i < sum.size(); ++i) {
    for (size_t j = 0; j <= i; ++j) sum[j][i] = sum[i][j] += a[i] * b[j];
  }
}

Form scaled(Form form, Expr factor) {
  for (Expr& coefficient : form) coefficient = coefficient * factor;
  return form;
}

// Of this step and the later ones, in the phase's unknowns. A free value that is not in use is standard
// normal.
Quadratic whole_deviance(const Path& path, const Path::Phase& phase, const Quadratic& later) {
  Graph& graph = *path.alive.graph;
  const size_t n = path.before.size();
  const Form zero(n + phase.free() + 1, graph.at(kZeroSlot));
  Quadratic sum(zero.size(), zero);
  for (size_t k = 0; k < phase.free(); ++k) sum[n + k][n + k] = phase.unused[k];
  for (const Path::Term& term : phase.terms)
    add_product(sum, term.deviation, scaled(term.deviation, term.mask * term.precision));
  std::vector<Form> states = phase.states;
  states.emplace_back(zero).back() = graph.at(kOneSlot);
  for (size_t i = 0; i <= n; ++i) {
    Form weighted = zero;
    for (size_t j = 0; j <= n; ++j) {
      for (size_t k = 0; k < zero.size(); ++k) weighted[k] += later[i][j] * states[j][k];
    }
    add_product(sum, states[i], weighted);
  }
  return sum;
}

// The rows and columns of the states before, and of the constant.
Quadratic without_free_values(const Quadratic& whole, size_t n) {
  Quadratic result;
  for (size_t i = 0; i <= n; ++i) {
    const Form& row = i < n ? whole[i] : whole.back();
    result.emplace_back(row.begin(), row.begin() + static_cast<ptrdiff_t>(n)).push_back(row.back());
  }
  return result;
}

// Draws unknown k given the others, from its row of a quadratic.
Expr draw(Form row, size_t k, const Form& unknowns, Expr normal) {
  Graph& graph = *normal.graph;
  const Expr variance = graph.at(kOneSlot) / std::exchange(row[k], graph.at(kZeroSlot));
  return normal * apply(Op::kSqrt, variance) - dot(row, unknowns) * variance;
}

}  // namespace

Quadratic zero_quadratic(const Path& path) {
  const Form zero(path.before.size() + 1, path.alive.graph->at(kZeroSlot));
  return {zero.size(), zero};
}

StepDraw draw_together(const Path& path, const Path::Phase& phase, const Quadratic& later,
                       const Form& normals) {
  Graph& graph = *path.alive.graph;
  const size_t n = path.before.size();
  Quadratic whole = whole_deviance(path, phase, later);
  std::vector<Form> rows(phase.free());
  Expr log_precision = graph.at(kZeroSlot);
  for (size_t k = phase.free(); k-- > 0;) {
    rows[k] = whole[n + k];
    log_precision += apply(Op::kLog, rows[k][n + k]);
    add_product(whole, rows[k], scaled(rows[k], 0 - graph.at(kOneSlot) / rows[k][n + k]));
    for (Form& row : whole) row[n + k] = graph.at(kZeroSlot);
    whole[n + k].assign(whole.size(), graph.at(kZeroSlot));
  }
  Form free(phase.free(), graph.at(kZeroSlot));
  for (size_t k = 0; k < free.size(); ++k) free[k] = draw(rows[k], n + k, path.unknowns(free), normals[k]);
  return {free, without_free_values(whole, n), log_precision};
}

StepDraw draw_singly(const Path& path, const Path::Phase& phase, const Quadratic& later,
                     const Form& normals) {
  const size_t n = path.before.size();
  const Quadratic whole = whole_deviance(path, phase, later);
  StepDraw result = draw_together(path, phase, later, normals);
  result.earlier = without_free_values(whole, n);
  for (size_t k = 0; k < phase.free(); ++k) {
    for (size_t i = 0; i < n; ++i)
      result.earlier[n][i] = result.earlier[i][n] += whole[i][n + k] * path.free[k];
  }
  return result;
}

}  // namespace ildsim::multilevel
