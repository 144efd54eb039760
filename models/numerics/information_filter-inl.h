// A Kalman filter for a state of P numbers, with one person in each lane, and its backward pass. The state is
// stationary with the identity as its covariance. Any stationary state can be scaled to that, and the filter
// is then as accurate for factors that correlate .99999 as for independent ones.
//
// The data enter in information form: an observation of s = z' state multiplies the density by
// exp(-(w s^2 - 2 b s) / 2). A weight w of zero (with b = 0) is a missing value, so there are no masks.
// b may depend on unknown offsets that are constant in time: b = sum of b[c] x[c] over C columns, with
// x[0] = 1. The filter carries one mean per column (de Jong's augmented filter), and the deviance is
//
//     -2 log E[the product of those factors] = sum of log F + x' S x.
//
// "bar" is the derivative of the final deviance. That of a symmetric matrix is symmetric.
#if defined(ILDSIM_NUMERICS_INFORMATION_FILTER_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ILDSIM_NUMERICS_INFORMATION_FILTER_INL_H
#undef ILDSIM_NUMERICS_INFORMATION_FILTER_INL_H
#else
#define ILDSIM_NUMERICS_INFORMATION_FILTER_INL_H
#endif

#include "models/numerics/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ildsim::HWY_NAMESPACE {

// The state's mean for each column and its covariance, or the derivatives with respect to them.
template <size_t P, size_t C>
struct KalmanState {
  HWY_INLINE KalmanState(Size<P> states, Size<C> columns, Scratch& scratch)
      : p(states), c(columns), mean(p, c, scratch), covariance(p, p, scratch) {}

  // What each forward step leaves for its backward step.
  HWY_INLINE size_t predict_tape_size() const { return p * c + 2 * p * p; }
  HWY_INLINE size_t update_tape_size(size_t loadings) const { return 3 + p + 2 * c + loadings * (p + c); }

  Size<P> p;
  Size<C> c;
  LaneMatrix<P, C> mean;
  LaneMatrix<P, P> covariance;
};

// mean <- A mean and covariance <- I + A (covariance - I) A'.
template <size_t P, size_t C>
HWY_INLINE void predict(KalmanState<P, C>& state, const LaneMatrix<P, P>& a, Lanes* tape, Scratch scratch) {
  const auto p = state.p;
  const auto columns = state.c;
  LaneMatrix<P, C> before(p, columns, scratch);
  LaneMatrix<P, P> half(p, p, scratch);  // A (covariance - I)
  before.assign(state.mean);
  for (size_t i = 0; i < p; ++i) {
    for (size_t c = 0; c < columns; ++c) {
      Lanes total = a(i, 0) * before(0, c);
      for (size_t k = 1; k < p; ++k) total += a(i, k) * before(k, c);
      state.mean(i, c) = total;
    }
    for (size_t j = 0; j < p; ++j) {
      Lanes total = a(i, 0) * state.covariance(0, j) - a(i, j);
      for (size_t k = 1; k < p; ++k) total += a(i, k) * state.covariance(k, j);
      half(i, j) = total;
    }
  }
  for (size_t i = 0; i < p; ++i) {
    for (size_t j = 0; j <= i; ++j) {
      Lanes total = all(i == j ? 1 : 0);
      for (size_t k = 0; k < p; ++k) total += half(i, k) * a(j, k);
      state.covariance(i, j) = state.covariance(j, i) = total;
    }
  }
  a.store(tape);
  half.store(tape + a.size());
  before.store(tape + 2 * a.size());
}

// Takes `bar` from after predict() to before it, and sets `a_bar`.
template <size_t P, size_t C>
HWY_INLINE void predict_backward(KalmanState<P, C>& bar, LaneMatrix<P, P>& a_bar, const Lanes* tape,
                                 Scratch scratch) {
  const auto p = bar.p;
  const auto columns = bar.c;
  const Lanes* a = tape;
  const Lanes* half = tape + p * p;
  const Lanes* before = tape + 2 * p * p;
  LaneMatrix<P, C> later(p, columns, scratch);
  LaneMatrix<P, P> product(p, p, scratch);  // covariance_bar A
  later.assign(bar.mean);
  for (size_t i = 0; i < p; ++i) {
    for (size_t j = 0; j < p; ++j) {
      Lanes total = bar.covariance(i, 0) * half[j];
      Lanes entry = bar.covariance(i, 0) * a[j];
      for (size_t k = 1; k < p; ++k) {
        total += bar.covariance(i, k) * half[k * p + j];
        entry += bar.covariance(i, k) * a[k * p + j];
      }
      total += total;
      for (size_t c = 0; c < columns; ++c) total += later(i, c) * before[j * columns + c];
      a_bar(i, j) = total;
      product(i, j) = entry;
    }
  }
  for (size_t i = 0; i < p; ++i) {
    for (size_t c = 0; c < columns; ++c) {
      Lanes total = a[i] * later(0, c);
      for (size_t k = 1; k < p; ++k) total += a[k * p + i] * later(k, c);
      bar.mean(i, c) = total;
    }
    for (size_t j = 0; j <= i; ++j) {
      Lanes total = a[i] * product(0, j);
      for (size_t k = 1; k < p; ++k) total += a[k * p + i] * product(k, j);
      bar.covariance(i, j) = bar.covariance(j, i) = total;
    }
  }
}

// The first `count` entries of z. The others are zero.
struct Loadings {
  const Lanes* z;
  size_t count;
};

// What update() leaves for update_backward(): three numbers, these vectors, and for each loading a row of the
// covariance and of the means.
template <class L>
struct UpdateTape {
  enum : size_t { kInverse, kGain, kVariance, kNumbers };
  HWY_INLINE UpdateTape(L* tape, size_t p, size_t c)
      : k(tape + kNumbers), e(k + p), after(e + c), rows(after + c) {}

  L *k, *e, *after, *rows;
};

// Observes z' state. Adds to the lower triangle of `gram` (S) and to `log_det`.
template <size_t P, size_t C>
HWY_INLINE void update(KalmanState<P, C>& state, Loadings loadings, Lanes w, const LaneVector<C>& b,
                       LaneMatrix<C, C>& gram, LogSum& log_det, Lanes* tape, Scratch scratch) {
  const auto p = state.p;
  const auto columns = state.c;
  const auto [z, count] = loadings;
  LaneVector<P> k(p, scratch);             // the covariance of the state with s
  LaneVector<C> before(columns, scratch);  // the means of s
  LaneVector<C> after(columns, scratch);
  LaneVector<C> e(columns, scratch);  // the innovations over their variance
  const UpdateTape kept(tape, p, columns);
  Lanes* rows = kept.rows;
  for (size_t j = 0; j < count; ++j, rows += p + columns) {
    for (size_t i = 0; i < p; ++i) {
      rows[i] = state.covariance(j, i);
      k[i] = j == 0 ? z[j] * state.covariance(j, i) : k[i] + z[j] * state.covariance(j, i);
    }
    for (size_t c = 0; c < columns; ++c) {
      rows[p + c] = state.mean(j, c);
      before[c] = j == 0 ? z[j] * state.mean(j, c) : before[c] + z[j] * state.mean(j, c);
    }
  }
  Lanes variance = z[0] * k[0];
  for (size_t j = 1; j < count; ++j) variance += z[j] * k[j];
  const Lanes big_f = all(1) + w * variance;
  const Lanes inverse = all(1) / big_f;
  const Lanes gain = w * inverse;
  log_det.add_log_of(big_f);

  for (size_t c = 0; c < columns; ++c) {
    e[c] = (b[c] - w * before[c]) * inverse;
    after[c] = before[c] + variance * e[c];
    for (size_t i = 0; i < p; ++i) state.mean(i, c) += k[i] * e[c];
    for (size_t d = 0; d <= c; ++d) gram(c, d) = gram(c, d) - after[c] * b[d] - e[c] * before[d];
  }
  for (size_t i = 0; i < p; ++i) {
    for (size_t j = 0; j <= i; ++j) {
      state.covariance(i, j) = state.covariance(j, i) = state.covariance(i, j) - (k[i] * k[j]) * gain;
    }
  }
  tape[kept.kInverse] = inverse;
  tape[kept.kGain] = gain;
  tape[kept.kVariance] = variance;
  k.store(kept.k);
  e.store(kept.e);
  after.store(kept.after);
}

struct UpdateGradient {
  Lanes w;
  Lanes b;  // of column 0
};

// Takes `bar` from after update() to before it, and adds to `z_bar`. `gram_bar` is the full matrix E[x x'].
template <size_t P, size_t C>
HWY_INLINE UpdateGradient update_backward(KalmanState<P, C>& bar, Loadings loadings, Lanes* z_bar,
                                          const LaneMatrix<C, C>& gram_bar, const Lanes* tape,
                                          Scratch scratch) {
  const auto p = bar.p;
  const auto columns = bar.c;
  const auto [z, count] = loadings;
  const UpdateTape kept(tape, p, columns);
  const Lanes inverse = tape[kept.kInverse], gain = tape[kept.kGain];
  const Lanes *k = kept.k, *e = kept.e, *after = kept.after, *rows = kept.rows;

  LaneVector<P> k_bar(p, scratch);
  LaneVector<C> before_bar(columns, scratch);
  Lanes k_pk = zero();  // k' covariance_bar k
  for (size_t i = 0; i < p; ++i) {
    Lanes pk = bar.covariance(i, 0) * k[0];
    for (size_t j = 1; j < p; ++j) pk += bar.covariance(i, j) * k[j];
    k_pk += k[i] * pk;
    k_bar[i] = all(-2) * gain * pk;
    for (size_t c = 0; c < columns; ++c) k_bar[i] += bar.mean(i, c) * e[c];
  }

  Lanes variance_bar = gain + gain * gain * k_pk;
  UpdateGradient result{inverse * (tape[kept.kVariance] - inverse * k_pk), zero()};
  for (size_t c = 0; c < columns; ++c) {
    Lanes e_bar = bar.mean(0, c) * k[0];
    for (size_t i = 1; i < p; ++i) e_bar += bar.mean(i, c) * k[i];
    Lanes weighted_e = gram_bar(c, 0) * e[0];
    Lanes weighted_after = gram_bar(c, 0) * after[0];
    for (size_t d = 1; d < columns; ++d) {
      weighted_e += gram_bar(c, d) * e[d];
      weighted_after += gram_bar(c, d) * after[d];
    }
    const Lanes through_b = weighted_after - inverse * e_bar;
    const Lanes through_mean = weighted_e + gain * e_bar;
    if (c == 0) result.b = zero() - (through_b + weighted_after);
    result.w += after[c] * through_b;
    variance_bar -= e[c] * through_mean;
    before_bar[c] = zero() - (through_mean + weighted_e);
  }

  for (size_t j = 0; j < count; ++j) k_bar[j] += variance_bar * z[j];
  for (size_t j = 0; j < count; ++j, rows += p + columns) {
    Lanes total = variance_bar * k[j];
    for (size_t i = 0; i < p; ++i) {
      total += k_bar[i] * rows[i];
      const Lanes share = i == j ? z[j] : all(0.5) * z[j];
      bar.covariance(i, j) = bar.covariance(j, i) = bar.covariance(i, j) + share * k_bar[i];
    }
    for (size_t c = 0; c < columns; ++c) {
      total += before_bar[c] * rows[p + c];
      bar.mean(j, c) += before_bar[c] * z[j];
    }
    z_bar[j] += total;
  }
  return result;
}

}  // namespace ildsim::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
