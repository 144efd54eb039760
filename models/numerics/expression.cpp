#include "models/numerics/expression.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace ildsim {

double compute(Op op, double a, double b) {
  switch (op) {
    case Op::kAdd:
      return a + b;
    case Op::kSubtract:
      return a - b;
    case Op::kMultiply:
      return a * b;
    case Op::kDivide:
      return a / b;
    case Op::kExp:
      return std::exp(a);
    case Op::kLog:
      return std::log(a);
    case Op::kTanh:
      return std::tanh(a);
    case Op::kSqrt:
      return std::sqrt(a);
    case Op::kSin:
      return std::sin(a);
    case Op::kCos:
      return std::cos(a);
    default:
      return a;
  }
}

Graph::Graph() {
  constant(0);
  constant(1);
}

Expr Graph::append(Op op, Slot a, Slot b, Scope scope, double value) {
  const auto slot = static_cast<Slot>(nodes_.size());
  nodes_.push_back({{op, slot, a, b}, scope, value});
  return at(slot);
}

Expr Graph::constant(double value) {
  if (std::isnan(value))
    return append(Op::kConstant, 0, 0, Scope::kPopulation, value);  // a map cannot hold it
  const auto [entry, is_new] = constants_.try_emplace(value, static_cast<Slot>(size()));
  return is_new ? append(Op::kConstant, 0, 0, Scope::kPopulation, value) : at(entry->second);
}

Expr Graph::input(Scope scope) { return append(Op::kInput, 0, 0, scope, 0); }

Expr Graph::apply(Op op, Slot a, Slot b) {
  if (is_constant(a) && is_constant(b)) return constant(compute(op, nodes_[a].value, nodes_[b].value));
  if ((op == Op::kAdd || op == Op::kMultiply) && b < a) std::swap(a, b);
  if ((op == Op::kAdd && a == kZeroSlot) || (op == Op::kMultiply && a == kOneSlot)) return at(b);
  if ((op == Op::kMultiply || op == Op::kDivide) && a == kZeroSlot) return at(a);
  if ((op == Op::kSubtract && b == kZeroSlot) || (op == Op::kDivide && b == kOneSlot)) return at(a);
  const auto [entry, is_new] = operations_.try_emplace({op, a, b}, static_cast<Slot>(size()));
  return is_new ? append(op, a, b, std::max(scope(a), scope(b)), 0) : at(entry->second);
}

std::vector<double> Graph::constants() const {
  std::vector<double> values;
  for (const Node& node : nodes_) values.push_back(node.value);
  return values;
}

Program Graph::program(std::span<const Slot> outputs, Scope scope, const Program& done) const {
  std::vector<bool> needed(size());
  for (const Slot slot : outputs) needed[slot] = true;
  for (size_t i = size(); i-- > 0;) {
    if (needed[i]) needed[nodes_[i].instruction.a] = needed[nodes_[i].instruction.b] = true;
  }
  for (const Instruction& instruction : done) {
    if (instruction.result < size()) needed[instruction.result] = false;
  }
  Program result;
  for (const auto& [instruction, own_scope, value] : nodes_) {
    if (needed[instruction.result] && own_scope == scope && instruction.op > Op::kInput)
      result.push_back(instruction);
  }
  return result;
}

Program Graph::program(Scope scope) const {
  std::vector<Slot> all(size());
  std::iota(all.begin(), all.end(), 0);
  return program(all, scope);
}

void run(const Program& program, std::span<double> values) {
  for (const auto& [op, result, a, b] : program) values[result] = compute(op, values[a], values[b]);
}

}  // namespace ildsim
