// Runs the programs of an expression graph on lanes, forward for values and backward for derivatives. Each
// instruction is applied to several vectors in turn, which hides both its latency and the cost of decoding
// it.
#if defined(ILDSIM_NUMERICS_PROGRAM_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ILDSIM_NUMERICS_PROGRAM_INL_H
#undef ILDSIM_NUMERICS_PROGRAM_INL_H
#else
#define ILDSIM_NUMERICS_PROGRAM_INL_H
#endif

#include <hwy/contrib/math/math-inl.h>

#include "models/numerics/expression.hpp"
#include "models/numerics/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ildsim::HWY_NAMESPACE {

// A value and an adjoint (the derivative of the log density) for each slot, for each of several vectors.
class Registers {
 public:
  Registers(std::span<const double> constants, size_t vectors)
      : slots_(constants.size()), vectors_(vectors), memory_(2 * slots_ * vectors * kWidth) {
    for (size_t v = 0; v < vectors; ++v) {
      for (size_t slot = 0; slot < slots_; ++slot) values(v)[slot] = all(constants[slot]);
    }
  }

  size_t vectors() const { return vectors_; }
  HWY_INLINE size_t stride() const { return 2 * slots_; }
  HWY_INLINE Lanes* values(size_t v) { return as_lanes(memory_) + (origin_ + v) * stride(); }
  HWY_INLINE Lanes* adjoints(size_t v) { return values(v) + slots_; }

  // From now on, this vector counts as vector 0.
  HWY_INLINE void start_at(size_t origin) { origin_ = origin; }

  // The adjoint, which is left at zero for the next evaluation.
  HWY_INLINE Lanes take_adjoint(size_t v, Slot slot) {
    const Lanes adjoint = adjoints(v)[slot];
    adjoints(v)[slot] = zero();
    return adjoint;
  }

  HWY_NOINLINE void forward(const Program& program, size_t count) {
    Lanes* const first = values(0);
    const size_t step = stride();
    for (const Instruction instruction : program) {
#define ILDSIM_EACH(formula)                                                 \
  for (Lanes* x = first; x != first + count * step; x += step) {             \
    [[maybe_unused]] const Lanes a = x[instruction.a], b = x[instruction.b]; \
    x[instruction.result] = formula;                                         \
  }                                                                          \
  break
      switch (instruction.op) {
        case Op::kAdd:
          ILDSIM_EACH(a + b);
        case Op::kSubtract:
          ILDSIM_EACH(a - b);
        case Op::kMultiply:
          ILDSIM_EACH(a * b);
        case Op::kDivide:
          ILDSIM_EACH(a / b);
        case Op::kExp:
          ILDSIM_EACH(hn::Exp(LaneTag(), hn::Min(a, all(kLargestExponent))));
        case Op::kLog:
          ILDSIM_EACH(hn::Log(LaneTag(), a));
        case Op::kTanh:
          ILDSIM_EACH(hn::Tanh(LaneTag(), a));
        case Op::kSqrt:
          ILDSIM_EACH(hn::Sqrt(a));
        case Op::kSin:
        case Op::kCos:
          ILDSIM_EACH(by_lane(instruction.op, a));
        default:
          ILDSIM_EACH(a);
      }
#undef ILDSIM_EACH
    }
  }

  // Moves the adjoint of each result onto its operands. The values must be those that forward() left.
  HWY_NOINLINE void backward(const Program& program, size_t count) {
    Lanes* const first = values(0);
    const size_t step = stride();
    const size_t slots = slots_;
    for (size_t i = program.size(); i-- > 0;) {
      const auto [op, result, a, b] = program[i];
#define ILDSIM_EACH(statements)                                  \
  for (Lanes* x = first; x != first + count * step; x += step) { \
    Lanes* const bar = x + slots;                                \
    const Lanes d = bar[result];                                 \
    bar[result] = zero();                                        \
    statements;                                                  \
  }                                                              \
  break
      switch (op) {
        case Op::kAdd:
          ILDSIM_EACH(bar[a] += d; bar[b] += d);
        case Op::kSubtract:
          ILDSIM_EACH(bar[a] += d; bar[b] -= d);
        case Op::kMultiply:
          ILDSIM_EACH(bar[a] += d * x[b]; bar[b] += d * x[a]);
        case Op::kDivide:
          ILDSIM_EACH(const Lanes share = d / x[b]; bar[a] += share; bar[b] -= share * x[result]);
        case Op::kExp:
          ILDSIM_EACH(bar[a] += d * x[result]);
        case Op::kLog:
          ILDSIM_EACH(bar[a] += d / x[a]);
        case Op::kTanh:
          ILDSIM_EACH(bar[a] += d * (all(1) - x[result] * x[result]));
        case Op::kSqrt:
          ILDSIM_EACH(bar[a] += d / (x[result] + x[result]));
        case Op::kSin:
          ILDSIM_EACH(bar[a] += d * by_lane(Op::kCos, x[a]));
        case Op::kCos:
          ILDSIM_EACH(bar[a] -= d * by_lane(Op::kSin, x[a]));
        default:
          ILDSIM_EACH(bar[a] += d);
      }
#undef ILDSIM_EACH
    }
  }

 private:
  // For the waves, which are rare, and whose vector forms hold only for small angles.
  static HWY_NOINLINE Lanes by_lane(Op op, Lanes a) {
    HWY_ALIGN double lanes[kWidth];
    hn::Store(a, LaneTag(), lanes);
    for (double& lane : lanes) lane = compute(op, lane, lane);
    return hn::Load(LaneTag(), lanes);
  }

  static constexpr double kLargestExponent = 700;  // Highway's Exp is valid up to 706

  size_t slots_;
  size_t vectors_;
  size_t origin_ = 0;
  AlignedDoubles memory_;
};

}  // namespace ildsim::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
