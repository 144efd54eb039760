// A LogLinear on lanes: intensities or probabilities from covariates, and the way back to RateSums.
#if defined(ILDSIM_LMFA_RATES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ILDSIM_LMFA_RATES_INL_H
#undef ILDSIM_LMFA_RATES_INL_H
#else
#define ILDSIM_LMFA_RATES_INL_H
#endif

#include <hwy/contrib/math/math-inl.h>

#include "models/families/lmfa/kernel.hpp"
#include "models/numerics/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ildsim::HWY_NAMESPACE {

class LaneRates {
 public:
  LaneRates(size_t rows, size_t columns, bool probabilities)
      : columns_(columns), size_(rows * columns), probabilities_(probabilities) {
    for (AlignedDoubles* array : {&tilts_, &values_, &gain_, &loss_}) reserve(*array, size_);
  }

  void begin(const lmfa::RateTerms& terms) {
    terms_ = &terms;
    covariates_ = terms.slopes.size() / size_;
    slopes_.resize(terms.slopes.size() * kWidth);
  }

  size_t covariates() const { return covariates_; }

  const Lanes* evaluate(const Lanes* x) {
    Lanes* tilts = as_lanes(tilts_);  // each value's derivative by its own weight, at a fixed row sum
    Lanes* values = as_lanes(values_);
    for (size_t row = 0; row < size_; row += columns_) {
      Lanes total = zero();
      for (size_t i = row; i < row + columns_; ++i) {
        tilts[i] = covariates_ == 0 ? all(1) : tilt(i, x);
        values[i] = tilts[i] * all(terms_->weights[i]);
        total += values[i];
      }
      if (!probabilities_) continue;
      const Lanes share = all(1) / total;
      for (size_t i = row; i < row + columns_; ++i) {
        tilts[i] *= share;
        values[i] *= share;
      }
    }
    return values;
  }

  // `bar` holds the derivatives by the last values. For intensities, its diagonal holds those by Q's own.
  void absorb(const Lanes* x, const Lanes* bar) {
    const Lanes* tilts = as_lanes(tilts_);
    for (size_t row = 0; row < size_; row += columns_) {
      Lanes cost = probabilities_ ? zero() : bar[row + row / columns_];
      for (size_t i = row; probabilities_ && i < row + columns_; ++i) cost += as_lanes(values_)[i] * bar[i];
      for (size_t i = row; i < row + columns_; ++i) {
        as_lanes(gain_)[i] += tilts[i] * bar[i];
        as_lanes(loss_)[i] += tilts[i] * cost;
        const Lanes surplus = as_lanes(values_)[i] * (bar[i] - cost);
        for (size_t c = 0; c < covariates_; ++c) as_lanes(slopes_)[c * size_ + i] += surplus * x[c];
      }
    }
  }

  void finish(lmfa::RateSums& sums) {
    drain(gain_, sums.gain);
    drain(loss_, sums.loss);
    drain(slopes_, sums.slopes);
  }

 private:
  HWY_INLINE Lanes tilt(size_t i, const Lanes* x) const {
    constexpr double kLargestLog = 100;  // far beyond any fit, and keeps every product finite
    Lanes exponent = zero();
    for (size_t c = 0; c < covariates_; ++c) exponent += all(terms_->slopes[c * size_ + i]) * x[c];
    return hn::Exp(LaneTag(), hn::Clamp(exponent, all(-kLargestLog), all(kLargestLog)));
  }

  size_t columns_;
  size_t size_;
  bool probabilities_;
  size_t covariates_ = 0;
  const lmfa::RateTerms* terms_ = nullptr;
  AlignedDoubles tilts_;
  AlignedDoubles values_;
  AlignedDoubles gain_;
  AlignedDoubles loss_;
  AlignedDoubles slopes_;
};

}  // namespace ildsim::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
