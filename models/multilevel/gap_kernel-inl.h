// What the Kalman filter asks of the kernel for gaps.hpp, which is compiled apart from it.
#if defined(ILDSIM_MULTILEVEL_GAP_KERNEL_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ILDSIM_MULTILEVEL_GAP_KERNEL_INL_H
#undef ILDSIM_MULTILEVEL_GAP_KERNEL_INL_H
#else
#define ILDSIM_MULTILEVEL_GAP_KERNEL_INL_H
#endif

#include "models/multilevel/plan.hpp"
#include "models/numerics/program-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ildsim::multilevel::HWY_NAMESPACE {

using namespace ::ildsim::HWY_NAMESPACE;  // NOLINT(google-build-using-namespace)

// It works on one tile of persons at a time, from begin() to finish().
class GapKernel {
 public:
  virtual ~GapKernel() = default;

  // Computes the leaps and the run-in, and sets each vector's deviance from its regressions.
  virtual void begin(std::span<const Bundle> tile, Registers& registers, Lanes* deviances) = 0;
  // Writes the transition into the filter's step t at Plan::jump. The backward pass needs only its matrix.
  virtual void set_jump(size_t t, bool matrix_only) = 0;
  virtual void take_jump_adjoints(size_t t) = 0;
  // Moves all adjoints onto the registers.
  virtual void finish() = 0;
};

std::unique_ptr<GapKernel> make_gap_kernel(const Plan& plan);

// The kernel that is compiled for this number of states, or else the one for any number.
template <class Base, template <size_t> class Sized>
std::unique_ptr<Base> make_for_states(const Plan& plan) {
  switch (plan.model.system.states()) {
    case 1:
      return std::make_unique<Sized<1>>(plan);
    case 2:
      return std::make_unique<Sized<2>>(plan);
    case 3:
      return std::make_unique<Sized<3>>(plan);
    case 4:
      return std::make_unique<Sized<4>>(plan);
    default:
      return std::make_unique<Sized<0>>(plan);
  }
}

}  // namespace ildsim::multilevel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
