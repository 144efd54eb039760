// One step of the Kalman filter that takes its observations one at a time (Koopman and Durbin 2000), and the
// step's backward pass. Nothing is inverted but each scalar variance, so items may have no error and the
// state noise may be singular.
//
//   state = T (state before) + c + normal(W)          item j = z_j' state + d_j + normal(h_j)
//
// Covariances and means are apart, so that a caller can stop updating the covariances once they have settled.
// "x_bar" is the derivative of the log-likelihood with respect to x. Of a symmetric matrix only the lower
// triangle is read and written. A missing item is NaN.
#if defined(ILDSIM_NUMERICS_SEQUENTIAL_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ILDSIM_NUMERICS_SEQUENTIAL_INL_H
#undef ILDSIM_NUMERICS_SEQUENTIAL_INL_H
#else
#define ILDSIM_NUMERICS_SEQUENTIAL_INL_H
#endif

#include "models/numerics/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ildsim::HWY_NAMESPACE {

using LaneMask = hn::Mask<LaneTag>;

template <size_t M>
class SequentialStep {
 public:
  // Where the system's matrices, or their adjoints, are: T, W and c in a row, and z_j, d_j, h_j item by item.
  struct System {
    Lanes* HWY_RESTRICT transition;
    Lanes* HWY_RESTRICT measurement;
  };

  SequentialStep(size_t states, size_t items, Scratch scratch)
      : n_(states), items_(items), scratch_(scratch) {}

  static size_t scratch_size(size_t states) { return 4 * states * states + 4 * states; }
  // The filtered covariance, then for each item m = P z and 1 / F. Their adjoints have the same layout.
  HWY_INLINE size_t covariance_size() const { return n_ * n_ + items_ * (n_ + 1); }
  // The filtered mean, then each item's innovation.
  HWY_INLINE size_t mean_size() const { return n_ + items_; }

  // Lanes that are not `alive` are set to zero, so that an explosive process cannot overflow after its end.
  HWY_INLINE void covariance(System system, const Lanes* y, LaneMask alive, const Lanes* before,
                             Lanes* HWY_RESTRICT record, LogSum& log_variances, Lanes& least_variance) const {
    Scratch scratch = scratch_;
    LaneMatrix<M, M> half(n_, n_, scratch), p(n_, n_, scratch);
    LaneVector<M> m(n_, scratch);
    const Lanes* t = system.transition;
    for (size_t i = 0; i < n_; ++i) {
      for (size_t k = 0; k < n_; ++k) half(i, k) = times_column(t + i * n_, before, k);
      for (size_t k = 0; k <= i; ++k) {
        p(i, k) = hn::IfThenElseZero(alive, dot(half.row(i), t + k * n_, t[(n_ + i) * n_ + k]));
      }
    }
    for (size_t j = 0; j < items_; ++j) {
      const Lanes* z = system.measurement + j * (n_ + 2);
      Lanes* gain = record + n_ * n_ + j * (n_ + 1);
      for (size_t i = 0; i < n_; ++i) gain[i] = m[i] = times_column(z, p.row(0), i);
      const LaneMask seen = y[j] == y[j];  // NOLINT(misc-redundant-expression): false for NaN
      const Lanes variance = hn::IfThenElse(seen, dot(z, m.row(0), z[n_ + 1]), all(1));
      log_variances.add_log_of(variance);
      least_variance = hn::Min(least_variance, variance);
      const Lanes precision = gain[n_] = hn::IfThenElseZero(seen, all(1) / variance);
      for (size_t i = 0; i < n_; ++i) {
        for (size_t k = 0; k <= i; ++k) p(i, k) -= m[i] * precision * m[k];
      }
    }
    for (size_t i = 0; i < n_; ++i) {
      for (size_t k = 0; k <= i; ++k) record[i * n_ + k] = p(i, k);
    }
  }

  // Returns the sum of the squared standardised innovations.
  HWY_INLINE Lanes mean(System system, const Lanes* y, LaneMask alive, const Lanes* covariances,
                        const Lanes* before, Lanes* HWY_RESTRICT record) const {
    Scratch scratch = scratch_;
    LaneVector<M> a(n_, scratch);
    const Lanes* t = system.transition;
    for (size_t i = 0; i < n_; ++i)
      a[i] = hn::IfThenElseZero(alive, dot(t + i * n_, before, t[2 * n_ * n_ + i]));
    Lanes squares = zero();
    for (size_t j = 0; j < items_; ++j) {
      const Lanes* z = system.measurement + j * (n_ + 2);
      const Lanes* gain = covariances + n_ * n_ + j * (n_ + 1);
      Lanes error = y[j] - z[n_];
      for (size_t i = 0; i < n_; ++i) error -= z[i] * a[i];
      error = record[n_ + j] = hn::IfThenElseZero(y[j] == y[j], error);  // NOLINT(misc-redundant-expression)
      const Lanes weighted = error * gain[n_];
      for (size_t i = 0; i < n_; ++i) a[i] += gain[i] * weighted;
      squares += error * weighted;
    }
    a.store(record);
    return squares;
  }

  // `mean_bar` goes from this step's filtered mean to that of the step before. The adjoints of m and 1 / F
  // add up in `covariances_bar`.
  HWY_INLINE void mean_backward(System system, System bar, const Lanes* y, const Lanes* covariances,
                                const Lanes* before, const Lanes* record, Lanes* HWY_RESTRICT mean_bar,
                                Lanes* HWY_RESTRICT covariances_bar) const {
    Scratch scratch = scratch_;
    LaneVector<M> a(n_, scratch), a_bar(n_, scratch);
    a.load(record);
    a_bar.load(mean_bar);
    for (size_t j = items_; j-- > 0;) {
      const Lanes* z = system.measurement + j * (n_ + 2);
      const Lanes* gain = covariances + n_ * n_ + j * (n_ + 1);
      Lanes* z_bar = bar.measurement + j * (n_ + 2);
      Lanes* gain_bar = covariances_bar + n_ * n_ + j * (n_ + 1);
      const Lanes error = record[n_ + j];
      const Lanes weighted = error * gain[n_];
      const Lanes pull = dot(gain, a_bar.row(0), hn::Neg(error));
      gain_bar[n_] += (pull + all(0.5) * error) * error;
      const Lanes error_bar =
          hn::IfThenElseZero(y[j] == y[j], pull * gain[n_]);  // NOLINT(misc-redundant-expression)
      z_bar[n_] -= error_bar;
      for (size_t i = 0; i < n_; ++i) {
        gain_bar[i] += a_bar[i] * weighted;
        a[i] -= gain[i] * weighted;
        z_bar[i] -= error_bar * a[i];
        a_bar[i] -= error_bar * z[i];
      }
    }
    for (size_t k = 0; k < n_; ++k) {
      Lanes total = zero();
      for (size_t i = 0; i < n_; ++i) {
        bar.transition[i * n_ + k] += a_bar[i] * before[k];
        total += system.transition[i * n_ + k] * a_bar[i];
      }
      mean_bar[k] = total;
      bar.transition[2 * n_ * n_ + k] += a_bar[k];
    }
  }

  // `record_bar` goes to the step before. `uses` is how many steps used these variances. Its P_bar is that of
  // the whole matrix: an entry below the diagonal stands for itself only, not for its mirror image too.
  HWY_INLINE void covariance_backward(System system, System bar, Lanes uses, const Lanes* before,
                                      const Lanes* record, Lanes* HWY_RESTRICT record_bar) const {
    Scratch scratch = scratch_;
    LaneMatrix<M, M> p(n_, n_, scratch), p_bar(n_, n_, scratch), half(n_, n_, scratch);
    LaneVector<M> m_bar(n_, scratch);
    for (size_t i = 0; i < n_; ++i) {
      for (size_t k = 0; k <= i; ++k) {
        p(i, k) = record[i * n_ + k];
        p_bar(i, k) = record_bar[i * n_ + k];
      }
    }
    for (size_t j = items_; j-- > 0;) {
      const Lanes* z = system.measurement + j * (n_ + 2);
      const Lanes* m = record + n_ * n_ + j * (n_ + 1);
      Lanes* z_bar = bar.measurement + j * (n_ + 2);
      Lanes* gain_bar = record_bar + n_ * n_ + j * (n_ + 1);
      const Lanes precision = m[n_];
      Lanes precision_bar = gain_bar[n_];
      for (size_t i = 0; i < n_; ++i) {
        const Lanes pulled = times_column(m, p_bar.row(0), i);
        precision_bar -= m[i] * pulled;
        m_bar[i] = gain_bar[i] - (precision + precision) * pulled;
        for (size_t k = 0; k <= i; ++k) p(i, k) += m[i] * precision * m[k];
      }
      const Lanes variance_bar = hn::Neg(precision * (precision * precision_bar + all(0.5) * uses));
      z_bar[n_ + 1] += variance_bar;
      for (size_t i = 0; i < n_; ++i) m_bar[i] += variance_bar * z[i];
      for (size_t i = 0; i < n_; ++i) {
        z_bar[i] += variance_bar * m[i] + times_column(m_bar.row(0), p.row(0), i);
        for (size_t k = 0; k < i; ++k) p_bar(i, k) += all(0.5) * (m_bar[i] * z[k] + m_bar[k] * z[i]);
        p_bar(i, i) += m_bar[i] * z[i];
      }
      for (size_t i = 0; i <= n_; ++i) gain_bar[i] = zero();
    }
    const Lanes* t = system.transition;
    for (size_t i = 0; i < n_; ++i) {
      for (size_t k = 0; k < n_; ++k) {  // P_bar T
        half(i, k) = zero();
        for (size_t l = 0; l < n_; ++l) half(i, k) += symmetric(p_bar.row(0), i, l) * t[l * n_ + k];
      }
      for (size_t k = 0; k < n_; ++k)
        bar.transition[i * n_ + k] += all(2) * times_column(half.row(i), before, k);
      for (size_t k = 0; k <= i; ++k) bar.transition[(n_ + i) * n_ + k] += all(k < i ? 2 : 1) * p_bar(i, k);
    }
    for (size_t i = 0; i < n_; ++i) {
      for (size_t k = 0; k <= i; ++k) {
        Lanes total = zero();
        for (size_t l = 0; l < n_; ++l) total += t[l * n_ + i] * half(l, k);
        record_bar[i * n_ + k] = total;
      }
    }
  }

  // Whether a step has left the covariance as it was, to rounding, so that a like step would give the same
  // gains.
  HWY_INLINE bool settled(const Lanes* before, const Lanes* record) const {
    Lanes change = zero();
    Lanes size = zero();
    for (size_t i = 0; i < n_; ++i) {
      for (size_t k = 0; k <= i; ++k) change += hn::Abs(record[i * n_ + k] - before[i * n_ + k]);
      size += hn::Abs(record[i * n_ + i]);
    }
    // A state that is observed exactly has a variance of zero but for rounding. The variance that its item
    // explained gives the scale of that rounding.
    for (size_t j = 0; j < items_; ++j) {
      const Lanes* m = record + n_ * n_ + j * (n_ + 1);
      size += all(0.01) * dot(m, m, zero()) * m[n_];
    }
    return hn::AllTrue(LaneTag(), change <= all(1e-13) * size);
  }

 private:
  HWY_INLINE Lanes dot(const Lanes* a, const Lanes* b, Lanes total) const {
    for (size_t i = 0; i < n_; ++i) total += a[i] * b[i];
    return total;
  }
  HWY_INLINE Lanes symmetric(const Lanes* lower, size_t i, size_t k) const {
    return i < k ? lower[k * n_ + i] : lower[i * n_ + k];
  }
  // Element k of the vector times the symmetric matrix.
  HWY_INLINE Lanes times_column(const Lanes* vector, const Lanes* lower, size_t k) const {
    Lanes total = vector[0] * lower[k * n_];
    for (size_t i = 1; i < n_; ++i) total += vector[i] * symmetric(lower, i, k);
    return total;
  }

  Size<M> n_;
  size_t items_;
  Scratch scratch_;
};

}  // namespace ildsim::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
