// Formulas as data. A model that is only known at run time is written once as a graph of arithmetic, and then
// evaluated on plain numbers (here) or on lanes, with its derivatives (program-inl.h).
#pragma once

#include <cstdint>
#include <map>
#include <span>
#include <tuple>
#include <vector>

namespace ildsim {

// The position of a node in its graph. A node comes after its operands.
using Slot = uint32_t;
inline constexpr Slot kZeroSlot = 0;
inline constexpr Slot kOneSlot = 1;

// What a value varies over, and so how often it is computed. kStep is one step of one person. Values of kTime
// combine only with those of kPopulation.
enum class Scope : uint8_t { kPopulation, kPerson, kTime, kStep };

enum class Op : uint8_t {
  kConstant,
  kInput,
  kCopy,
  kAdd,
  kSubtract,
  kMultiply,
  kDivide,
  kExp,
  kLog,
  kTanh,
  kSqrt,
  kSin,
  kCos
};

struct Instruction {
  Op op;
  Slot result;
  Slot a;
  Slot b;  // equal to `a` if there is one operand
};
using Program = std::vector<Instruction>;

class Graph;

// A node, for writing formulas with ordinary operators. It lasts while its graph stays where it is.
struct Expr {
  Graph* graph;
  Slot slot;

  bool is_zero() const { return slot == kZeroSlot; }
};

class Graph {
 public:
  Graph();

  Expr at(Slot slot) { return {this, slot}; }
  Expr constant(double value);
  Expr input(Scope scope);
  // Folds constants, drops sums with 0 and products with 0 or 1, and reuses an equal node.
  Expr apply(Op op, Slot a, Slot b);

  size_t size() const { return nodes_.size(); }
  const Instruction& instruction(Slot slot) const { return nodes_[slot].instruction; }
  double constant_value(Slot slot) const { return nodes_[slot].value; }
  Scope scope(Slot slot) const { return nodes_[slot].scope; }
  bool is_constant(Slot slot) const { return nodes_[slot].instruction.op == Op::kConstant; }

  // A value for every slot: the constants, and zero elsewhere.
  std::vector<double> constants() const;

  // The instructions of this scope that `outputs` depend on, in order, without those of `done`.
  Program program(std::span<const Slot> outputs, Scope scope, const Program& done = {}) const;
  Program program(Scope scope) const;  // all of them

 private:
  struct Node {
    Instruction instruction;
    Scope scope;
    double value;
  };
  Expr append(Op op, Slot a, Slot b, Scope scope, double value);

  std::vector<Node> nodes_;
  std::map<double, Slot> constants_;
  std::map<std::tuple<Op, Slot, Slot>, Slot> operations_;
};

double compute(Op op, double a, double b);
void run(const Program& program, std::span<double> values);

template <class Entry>
std::vector<Slot> slots_of(const std::vector<Entry>& list) {
  std::vector<Slot> slots;
  slots.reserve(list.size());
  for (const Entry& entry : list) slots.push_back(entry.slot);
  return slots;
}

inline Expr operator+(Expr a, Expr b) { return a.graph->apply(Op::kAdd, a.slot, b.slot); }
inline Expr operator-(Expr a, Expr b) { return a.graph->apply(Op::kSubtract, a.slot, b.slot); }
inline Expr operator*(Expr a, Expr b) { return a.graph->apply(Op::kMultiply, a.slot, b.slot); }
inline Expr operator/(Expr a, Expr b) { return a.graph->apply(Op::kDivide, a.slot, b.slot); }
inline Expr operator+(double a, Expr b) { return b.graph->constant(a) + b; }
inline Expr operator-(double a, Expr b) { return b.graph->constant(a) - b; }
inline Expr operator/(double a, Expr b) { return b.graph->constant(a) / b; }
inline Expr operator*(double a, Expr b) { return b.graph->constant(a) * b; }
inline Expr& operator+=(Expr& a, Expr b) { return a = a + b; }
inline Expr& operator-=(Expr& a, Expr b) { return a = a - b; }
inline Expr apply(Op op, Expr a) { return a.graph->apply(op, a.slot, a.slot); }

}  // namespace ildsim
