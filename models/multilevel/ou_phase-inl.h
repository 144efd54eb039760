// The formulas of ou_phase.hpp on lanes, and their backward pass. Interpreted, they would cost three times as
// much as the filter.
#if defined(ILDSIM_MULTILEVEL_OU_PHASE_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ILDSIM_MULTILEVEL_OU_PHASE_INL_H
#undef ILDSIM_MULTILEVEL_OU_PHASE_INL_H
#else
#define ILDSIM_MULTILEVEL_OU_PHASE_INL_H
#endif

#include <hwy/contrib/math/math-inl.h>

#include "models/multilevel/ou_phase.hpp"
#include "models/multilevel/transition_kernel-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ildsim::multilevel::HWY_NAMESPACE {

using namespace ::ildsim::HWY_NAMESPACE;  // NOLINT(google-build-using-namespace)

// One step of one vector. `transition` is as TransitionView has it.
struct OuStep {
  static constexpr size_t kDecays = 2;
  static constexpr std::array<size_t, 3> kNoise = {4, 6, 7};
  static constexpr size_t kShift = 8;

  const Lanes* x;  // OuPhase::entries()
  const Lanes* covariates;
  size_t count;   // of the covariates
  Lanes* decays;  // s and f

  // The floor keeps their squares from being subnormal, which is slow.
  HWY_INLINE void set_decays() const {
    for_each_index(Size<kDecays>(kDecays), [&](size_t k) HWY_ATTR ILDSIM_INLINE {
      decays[k] = hn::Exp(LaneTag(), hn::Max(hn::Neg(x[k] * covariates[0]), all(-300)));
    });
  }

  HWY_INLINE Lanes home(size_t i) const {
    const Lanes* coefficients = x + OuPhase::kHomes + i * count;
    Lanes total = coefficients[0];
    for (size_t k = 1; k < count; ++k) total += coefficients[k] * covariates[k];
    return total;
  }

  HWY_INLINE void set_matrix(Lanes* transition) const {
    const Lanes s = decays[0], f = decays[1], part = (s - f) * x[OuPhase::kProjector];
    transition[1] = transition[2] = (s - f) * x[OuPhase::kProjector + 1];
    transition[0] = f + part;
    transition[3] = s - part;
  }

  HWY_INLINE void forward(Lanes* transition) const {
    const Lanes s = decays[0], f = decays[1], first = home(0), second = home(1);
    const Lanes* n = x + OuPhase::kNoises;
    set_matrix(transition);
    transition[kShift] = first - transition[0] * first - transition[1] * second;
    transition[kShift + 1] = second - transition[1] * first - transition[3] * second;
    for (size_t i = 0; i < 3; ++i)
      transition[kNoise[i]] = n[i] - n[3 + i] * (s * s) - n[6 + i] * (f * f) - n[9 + i] * (s * f);
  }

  // Moves the adjoints of the transition, whose matrix must be set, onto those of the entries.
  HWY_INLINE void backward(const Lanes* a, Lanes* bar, Lanes* x_bar) const {
    const Lanes s = decays[0], f = decays[1], first = home(0), second = home(1);
    const Lanes c0 = bar[kShift], c1 = bar[kShift + 1];
    const Lanes homes_bar[] = {c0 - a[0] * c0 - a[1] * c1, c1 - a[1] * c0 - a[3] * c1};
    const Lanes a0 = bar[0] - c0 * first, a3 = bar[3] - c1 * second;
    const Lanes cross = bar[1] + bar[2] - c0 * second - c1 * first;
    const Lanes difference = (a0 - a3) * x[OuPhase::kProjector] + cross * x[OuPhase::kProjector + 1];
    Lanes s_bar = a3 + difference, f_bar = a0 - difference;
    x_bar[OuPhase::kProjector] += (a0 - a3) * (s - f);
    x_bar[OuPhase::kProjector + 1] += cross * (s - f);
    const Lanes* n = x + OuPhase::kNoises;
    Lanes* n_bar = x_bar + OuPhase::kNoises;
    for (size_t i = 0; i < 3; ++i) {
      const Lanes d = bar[kNoise[i]];
      s_bar -= d * (n[3 + i] * (s + s) + n[9 + i] * f);
      f_bar -= d * (n[6 + i] * (f + f) + n[9 + i] * s);
      n_bar[i] += d;
      n_bar[3 + i] -= d * (s * s);
      n_bar[6 + i] -= d * (f * f);
      n_bar[9 + i] -= d * (s * f);
    }
    x_bar[OuPhase::kSlow] -= s_bar * s * covariates[0];
    x_bar[OuPhase::kFast] -= f_bar * f * covariates[0];
    for (size_t i = 0; i < 2; ++i) {
      Lanes* coefficients = x_bar + OuPhase::kHomes + i * count;
      coefficients[0] += homes_bar[i];
      for (size_t k = 1; k < count; ++k) coefficients[k] += homes_bar[i] * covariates[k];
    }
    for (size_t i = 0; i < kShift + 2; ++i) bar[i] = zero();
  }
};

class OuKernel final : public TransitionKernel {
 public:
  explicit OuKernel(const KernelLayout& layout)
      : entries_(layout.steps.back().ou_entries),
        transition_(layout.transitions.back()),
        items_(layout.item_order.size()),
        covariates_(layout.model.step_covariates.size()) {}

  // An exponential is a long chain of operations. In a loop of their own, those of several steps overlap.
  void begin(std::span<const PersonBatch> tile, Registers& registers, Lanes* /*deviances*/) override {
    tile_ = tile;
    registers_ = &registers;
    for (const PersonBatch& batch : tile) reserve(decays_, batch.steps * tile.size() * OuStep::kDecays);
    for (size_t v = 0; v < tile.size(); ++v) {
      OuStep step = step_of(0, v);
      const size_t row_size = items_ + covariates_;
      for (size_t left = tile[v].steps; left > 0; --left) {
        step.set_decays();
        step.covariates += row_size;
        step.decays += tile.size() * OuStep::kDecays;
      }
    }
  }

  void set_transition(size_t t, bool matrix_only) override {
    for (size_t v = 0; v < tile_.size(); ++v) {
      if (t >= tile_[v].steps) continue;
      Lanes* transition = registers_->values(v) + transition_;
      matrix_only ? step_of(t, v).set_matrix(transition) : step_of(t, v).forward(transition);
    }
  }

  void take_adjoints(size_t t) override {
    for (size_t v = 0; v < tile_.size(); ++v) {
      if (t >= tile_[v].steps) continue;
      Lanes* bar = registers_->adjoints(v);
      step_of(t, v).backward(registers_->values(v) + transition_, bar + transition_, bar + entries_);
    }
  }

 private:
  HWY_INLINE OuStep step_of(size_t t, size_t v) {
    return {registers_->values(v) + entries_, as_lanes(tile_[v].data) + t * (items_ + covariates_) + items_,
            covariates_, as_lanes(decays_) + (t * tile_.size() + v) * OuStep::kDecays};
  }

  size_t entries_, transition_;  // slots
  size_t items_, covariates_;    // of a row of data
  std::span<const PersonBatch> tile_;
  Registers* registers_ = nullptr;
  AlignedDoubles decays_;  // by step and vector
};

}  // namespace ildsim::multilevel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
