// Transition matrices of an Ornstein-Uhlenbeck process for many gaps at once.
#include "models/numerics/ou_process.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "models/numerics/ou_transition.cpp"
#include <hwy/foreach_target.h>

#include "models/numerics/ou_transition-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ildsim::HWY_NAMESPACE {

std::vector<double> transitions(std::span<const double> drift, size_t states, std::span<const double> gaps) {
  const size_t area = states * states;
  OuTransition<0> transition(states);
  transition.set_drift(drift);
  AlignedDoubles memory;
  AlignedDoubles tape;
  Scratch scratch{reserve(memory, area + transition.scratch_size())};
  const Size<0> size(states);
  LaneMatrix<0, 0> matrix(size, size, scratch);

  std::vector<double> result(gaps.size() * area);
  for (size_t first = 0; first < gaps.size(); first += kWidth) {
    const auto some = gaps.subspan(first, std::min(kWidth, gaps.size() - first));
    HWY_ALIGN double lanes[kWidth] = {};
    std::copy(some.begin(), some.end(), lanes);
    const size_t squarings = transition.squarings(*std::max_element(some.begin(), some.end()));
    transition.forward(hn::Load(LaneTag(), lanes), squarings, matrix,
                       reserve(tape, transition.tape_size(squarings)), scratch);
    for (size_t i = 0; i < area; ++i) {
      hn::Store(matrix[i], LaneTag(), lanes);
      for (size_t lane = 0; lane < some.size(); ++lane) result[(first + lane) * area + i] = lanes[lane];
    }
  }
  return result;
}

}  // namespace ildsim::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
#include "models/numerics/dispatch.hpp"

namespace ildsim {

std::vector<double> ou_transitions(std::span<const double> drift, size_t states, std::span<const double> gaps,
                                   Simd simd) {
  return ILDSIM_KERNEL(simd, transitions)(drift, states, gaps);
}

}  // namespace ildsim
#endif
