// Sums of logarithms that keep the lanes apart, so that each person has a log-likelihood.
#if defined(ILDSIM_NUMERICS_LANE_LOGS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ILDSIM_NUMERICS_LANE_LOGS_INL_H
#undef ILDSIM_NUMERICS_LANE_LOGS_INL_H
#else
#define ILDSIM_NUMERICS_LANE_LOGS_INL_H
#endif

#include <hwy/contrib/math/math-inl.h>

#include <limits>

#include "models/numerics/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ildsim::HWY_NAMESPACE {

HWY_INLINE Lanes not_a_number() { return all(std::numeric_limits<double>::quiet_NaN()); }

// NaN unless x is positive and finite. Highway's own logarithm is then any number.
HWY_INLINE Lanes checked_log(Lanes x) {
  return hn::IfThenElse(hn::And(x > zero(), x < all(HUGE_VAL)), hn::Log(LaneTag(), x), not_a_number());
}

// It takes one log for a long run of factors, which must lie in [1e-100, 1e100].
class LaneLogs {
 public:
  HWY_INLINE LaneLogs() : product_(all(1)), total_(zero()) {}

  HWY_INLINE void add_log_of(Lanes factor) {
    product_ *= factor;
    const auto in_range = hn::And(product_ > all(1e-200), product_ < all(1e200));
    if (HWY_UNLIKELY(!hn::AllTrue(LaneTag(), in_range))) flush();
  }

  HWY_INLINE Lanes by_lane() const { return total_ + checked_log(product_); }
  HWY_INLINE double total() const { return sum(by_lane()); }

 private:
  HWY_NOINLINE void flush() {
    total_ = by_lane();
    product_ = all(1);
  }

  Lanes product_, total_;
};

}  // namespace ildsim::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
