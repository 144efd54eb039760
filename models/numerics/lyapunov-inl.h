// The stationary covariance P = T P T' + W of a linear recursion, in each lane.
#if defined(ILDSIM_NUMERICS_LYAPUNOV_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ILDSIM_NUMERICS_LYAPUNOV_INL_H
#undef ILDSIM_NUMERICS_LYAPUNOV_INL_H
#else
#define ILDSIM_NUMERICS_LYAPUNOV_INL_H
#endif

#include "models/numerics/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ildsim::HWY_NAMESPACE {

// By doubling: each round adds T P T' to P and squares T. `p` starts as W, `t` is overwritten, and `work` has
// room for one more matrix. A lane whose T does not die out within 2^20 steps gets NaN.
HWY_MAYBE_UNUSED inline void solve_lyapunov(size_t n, Lanes* t, Lanes* p, Lanes* work) {
  const auto multiply = [&](const Lanes* right) HWY_ATTR {  // work = t * right
    for (size_t i = 0; i < n; ++i) {
      for (size_t k = 0; k < n; ++k) {
        Lanes total = zero();
        for (size_t l = 0; l < n; ++l) total += t[i * n + l] * right[l * n + k];
        work[i * n + k] = total;
      }
    }
  };
  LaneMask done = zero() > all(1);
  for (int round = 0; round < 20 && !hn::AllTrue(LaneTag(), done); ++round) {
    multiply(p);
    for (size_t i = 0; i < n; ++i) {
      for (size_t k = 0; k < n; ++k) {
        for (size_t l = 0; l < n; ++l) p[i * n + k] += work[i * n + l] * t[k * n + l];
      }
    }
    multiply(t);
    Lanes size = zero();
    for (size_t i = 0; i < n * n; ++i) size += hn::Abs(t[i] = work[i]);
    done = size < all(1e-6);  // what is left out is of the order of its square
  }
  for (size_t i = 0; i < n * n; ++i) p[i] = hn::IfThenElse(done, p[i], all(std::nan("")));
}

}  // namespace ildsim::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
