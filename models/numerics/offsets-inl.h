// Integrates the Kalman filter's offsets out of exp(-x' S x / 2), where x[0] = 1 and the other x[c] are
// independent normal. This is the Woodbury identity taken one offset at a time. It never divides by a prior
// variance, so a variance of zero is no special case.
#if defined(ILDSIM_NUMERICS_OFFSETS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ILDSIM_NUMERICS_OFFSETS_INL_H
#undef ILDSIM_NUMERICS_OFFSETS_INL_H
#else
#define ILDSIM_NUMERICS_OFFSETS_INL_H
#endif

#include "models/numerics/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ildsim::HWY_NAMESPACE {

// Element 0 of both vectors is not used.
template <size_t C>
struct OffsetPrior {
  HWY_INLINE OffsetPrior(Size<C> columns, Scratch& scratch)
      : c(columns), mean(c, scratch), variance(c, scratch) {}

  Size<C> c;
  LaneVector<C> mean;
  LaneVector<C> variance;
};

// Returns the deviance's quadratic part, and adds its log determinant to `log_det`. `s` comes in as the lower
// triangle of S and leaves as the derivative with respect to it, the full matrix E[x x']. Sets `prior_bar`.
template <size_t C>
HWY_INLINE Lanes integrate_offsets(LaneMatrix<C, C>& s, const OffsetPrior<C>& prior,
                                   OffsetPrior<C>& prior_bar, LogSum& log_det, Scratch scratch) {
  const auto columns = prior.c;
  const auto lower = [](size_t i, size_t j) { return std::pair(std::max(i, j), std::min(i, j)); };
  LaneVector<C> column(columns, scratch);

  // Measure the offsets from their prior means.
  for (size_t i = 1; i < columns; ++i) {
    Lanes shifted = s(i, 0);
    for (size_t j = 1; j < columns; ++j) {
      const auto [row, col] = lower(i, j);
      shifted += s(row, col) * prior.mean[j];
    }
    s(0, 0) += prior.mean[i] * (s(i, 0) + shifted);
    s(i, 0) = shifted;
  }

  // S <- S - S K S, where K is the offsets' posterior covariance.
  for (size_t c = 1; c < columns; ++c) {
    const Lanes pivot = all(1) + prior.variance[c] * s(c, c);
    log_det.add_log_of(pivot);
    const Lanes gain = prior.variance[c] / pivot;
    for (size_t i = 0; i < columns; ++i) {
      const auto [row, col] = lower(i, c);
      column[i] = s(row, col);
    }
    for (size_t i = 0; i < columns; ++i) {
      const Lanes scaled = column[i] * gain;
      for (size_t j = 0; j <= i; ++j) s(i, j) -= scaled * column[j];
    }
  }
  const Lanes quadratic = s(0, 0);

  LaneVector<C>& posterior_mean = column;
  s(0, 0) = all(1);
  for (size_t i = 1; i < columns; ++i) {
    prior_bar.mean[i] = s(i, 0) + s(i, 0);
    prior_bar.variance[i] = s(i, i) - s(i, 0) * s(i, 0);
    posterior_mean[i] = prior.mean[i] - prior.variance[i] * s(i, 0);
    s(i, 0) = s(0, i) = posterior_mean[i];
    for (size_t j = 1; j <= i; ++j) {
      s(i, j) = s(j, i) =
          posterior_mean[i] * posterior_mean[j] - prior.variance[i] * s(i, j) * prior.variance[j];
    }
    s(i, i) += prior.variance[i];
  }
  return quadratic;
}

}  // namespace ildsim::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
