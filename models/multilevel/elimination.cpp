#include "models/multilevel/elimination.hpp"

#include <cmath>

namespace ildsim::multilevel {
namespace {

bool same(double a, double b) { return std::abs(a - b) <= 1e-12 * std::abs(a); }

}  // namespace

Expr dot(const Form& form, const Form& values) {
  Expr total = form.back() * values.back();
  for (size_t i = 0; i + 1 < form.size(); ++i) total += form[i] * values[i];
  return total;
}

Elimination::Elimination(Graph& graph, std::vector<Form> rows, size_t noises, size_t loose)
    : graph_(graph), rows_(std::move(rows)), noises_(noises), loose_(loose) {
  const Expr zero = graph.at(kZeroSlot);
  const size_t size = rows_.empty() ? noises + 1 : rows_.front().size();
  for (size_t k = 0; k < noises; ++k) rows_.emplace_back(size, zero)[k] = graph.at(kOneSlot);
  for (Form& row : rows_) row.insert(row.end() - 1, noises, zero);
}

// The graph does not see that a * (b / a) is b. Two formulas are taken to be the same if they agree at one
// random point, where each function such as exp is a further unknown. So is a product of extreme size, as
// high powers are, since beside it different formulas would seem to agree.
double Elimination::probe(Expr formula) {
  while (probes_.size() <= formula.slot) {
    const auto [op, slot, a, b] = graph_.instruction(static_cast<Slot>(probes_.size()));
    const bool arithmetic = op >= Op::kAdd && op <= Op::kDivide;
    probes_.push_back(op == Op::kConstant ? graph_.constant_value(slot)
                      : arithmetic        ? compute(op, probes_[a], probes_[b])
                                          : random_.uniform(0.5, 1.5));
    if (op == Op::kMultiply && probes_.back() != 0 && std::abs(std::log10(std::abs(probes_.back()))) > 5)
      probes_.back() = random_.uniform(0.5, 1.5);
  }
  return probes_[formula.slot];
}

// The pivot is the last noise that is left in the row. Models list a variable after those that it depends on,
// so that is its own noise if it has one.
bool Elimination::anchor(size_t row) {
  Form equation = rows_[row];
  size_t column = noises_;
  const size_t least = row + noises_ < rows_.size() ? loose_ : 0;
  while (column > least && equation[column - 1].is_zero()) --column;
  if (column-- == least) return false;
  equation[equation.size() - 1 - noises_ + anchored_.size()] = graph_.constant(-1);
  anchored_.push_back(row);
  pivots_.push_back(equation[column]);
  for (Form& other : rows_) {
    if (other[column].is_zero()) continue;
    Expr ratio = other[column] / equation[column];
    for (const double simple : {1.0, -1.0}) {
      if (same(probe(ratio), simple)) ratio = graph_.constant(simple);
    }
    for (size_t i = 0; i < other.size(); ++i) {
      const Expr part = ratio * equation[i];
      other[i] = i == column || same(probe(other[i]), probe(part)) ? graph_.at(kZeroSlot) : other[i] - part;
    }
  }
  return true;
}

void Elimination::anchor_from(size_t row) {
  for (; row < rows_.size(); ++row) anchor(row);
}

Form Elimination::row(size_t index) const {
  return {rows_[index].begin() + static_cast<ptrdiff_t>(noises_), rows_[index].end()};
}

}  // namespace ildsim::multilevel
