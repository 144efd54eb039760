// A Kalman filter for a stationary state of P numbers, with one person in each lane, and its backward pass.
//
// The data enter in information form: an observation of state f multiplies the density by
// exp(-(w s^2 - 2 b s) / 2). A weight w of zero (with b = 0) is a missing value, so there are no masks.
// b may depend on unknown offsets that are constant in time: b = sum of b[c] x[c] over C columns, with
// x[0] = 1. The filter carries one mean per column (de Jong's augmented filter), and the deviance is
//
//     -2 log E[the product of those factors] = sum of log F + x' S x.
//
// "bar" is the derivative of the final deviance. That of a symmetric matrix is symmetric.
#if defined(ILDSIM_NUMERICS_KALMAN_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ILDSIM_NUMERICS_KALMAN_INL_H
#undef ILDSIM_NUMERICS_KALMAN_INL_H
#else
#define ILDSIM_NUMERICS_KALMAN_INL_H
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
  HWY_INLINE size_t update_tape_size() const { return 2 + p + 2 * c; }

  Size<P> p;
  Size<C> c;
  LaneMatrix<P, C> mean;
  LaneMatrix<P, P> covariance;
};

// mean <- A mean and covariance <- V + A (covariance - V) A', where V is the stationary covariance.
template <size_t P, size_t C>
HWY_INLINE void predict(KalmanState<P, C>& state, const LaneMatrix<P, P>& a, const LaneMatrix<P, P>& v,
                        Lanes* tape, Scratch scratch) {
  const auto p = state.p;
  const auto columns = state.c;
  LaneMatrix<P, C> before(p, columns, scratch);
  LaneMatrix<P, P> half(p, p, scratch);  // A (covariance - V)
  before.assign(state.mean);
  for (size_t i = 0; i < v.size(); ++i) state.covariance[i] -= v[i];
  for (size_t i = 0; i < p; ++i) {
    for (size_t c = 0; c < columns; ++c) {
      Lanes total = a(i, 0) * before(0, c);
      for (size_t k = 1; k < p; ++k) total += a(i, k) * before(k, c);
      state.mean(i, c) = total;
    }
    for (size_t j = 0; j < p; ++j) {
      Lanes total = a(i, 0) * state.covariance(0, j);
      for (size_t k = 1; k < p; ++k) total += a(i, k) * state.covariance(k, j);
      half(i, j) = total;
    }
  }
  for (size_t i = 0; i < p; ++i) {
    for (size_t j = 0; j <= i; ++j) {
      Lanes total = v(i, j);
      for (size_t k = 0; k < p; ++k) total += half(i, k) * a(j, k);
      state.covariance(i, j) = state.covariance(j, i) = total;
    }
  }
  a.store(tape);
  half.store(tape + a.size());
  before.store(tape + 2 * a.size());
}

// Takes `bar` from after predict() to before it. Sets `a_bar`, and adds to `v_bar`.
template <size_t P, size_t C>
HWY_INLINE void predict_backward(KalmanState<P, C>& bar, LaneMatrix<P, P>& a_bar, LaneMatrix<P, P>& v_bar,
                                 const Lanes* tape, Scratch scratch) {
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
      v_bar(i, j) = v_bar(j, i) = v_bar(i, j) + (bar.covariance(i, j) - total);
      bar.covariance(i, j) = bar.covariance(j, i) = total;
    }
  }
}

// Observes state `f`. Adds to the lower triangle of `gram` (S) and to `log_det`.
template <size_t P, size_t C>
HWY_INLINE void update(KalmanState<P, C>& state, size_t f, Lanes w, const LaneVector<C>& b,
                       LaneMatrix<C, C>& gram, LogSum& log_det, Lanes* tape, Scratch scratch) {
  const auto p = state.p;
  const auto columns = state.c;
  LaneVector<P> k(p, scratch);  // the covariance of the state with its element f
  LaneVector<C> before(columns, scratch);
  LaneVector<C> after(columns, scratch);
  LaneVector<C> e(columns, scratch);  // the innovations over their variance
  for (size_t i = 0; i < p; ++i) k[i] = state.covariance(i, f);
  const Lanes big_f = all(1) + w * k[f];
  const Lanes inverse = all(1) / big_f;
  const Lanes gain = w * inverse;
  log_det.add_log_of(big_f);

  for (size_t c = 0; c < columns; ++c) {
    before[c] = state.mean(f, c);
    e[c] = (b[c] - w * before[c]) * inverse;
    for (size_t i = 0; i < p; ++i) state.mean(i, c) += k[i] * e[c];
    after[c] = state.mean(f, c);
    for (size_t d = 0; d <= c; ++d) gram(c, d) = gram(c, d) - after[c] * b[d] - e[c] * before[d];
  }
  for (size_t i = 0; i < p; ++i) {
    for (size_t j = 0; j <= i; ++j) {
      state.covariance(i, j) = state.covariance(j, i) = state.covariance(i, j) - (k[i] * k[j]) * gain;
    }
  }
  tape[0] = inverse;
  tape[1] = gain;
  k.store(tape + 2);
  e.store(tape + 2 + p);
  after.store(tape + 2 + p + columns);
}

struct UpdateGradient {
  Lanes w;
  Lanes b;  // of column 0
};

// Takes `bar` from after update() to before it. `gram_bar` is the full symmetric matrix E[x x'].
template <size_t P, size_t C>
HWY_INLINE UpdateGradient update_backward(KalmanState<P, C>& bar, size_t f, const LaneMatrix<C, C>& gram_bar,
                                          const Lanes* tape, Scratch scratch) {
  const auto p = bar.p;
  const auto columns = bar.c;
  const Lanes inverse = tape[0];
  const Lanes gain = tape[1];
  const Lanes* k = tape + 2;
  const Lanes* e = k + p;
  const Lanes* after = e + columns;

  LaneVector<P> k_bar(p, scratch);
  Lanes k_pk = zero();  // k' covariance_bar k
  for (size_t i = 0; i < p; ++i) {
    Lanes pk = bar.covariance(i, 0) * k[0];
    for (size_t j = 1; j < p; ++j) pk += bar.covariance(i, j) * k[j];
    k_pk += k[i] * pk;
    k_bar[i] = all(-2) * gain * pk;
    for (size_t c = 0; c < columns; ++c) k_bar[i] += bar.mean(i, c) * e[c];
  }
  k_bar[f] += gain + gain * gain * k_pk;

  UpdateGradient result{inverse * (k[f] - inverse * k_pk), zero()};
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
    k_bar[f] -= e[c] * through_mean;
    bar.mean(f, c) -= through_mean + weighted_e;
  }
  for (size_t i = 0; i < p; ++i) {
    const Lanes share = i == f ? k_bar[i] : all(0.5) * k_bar[i];
    bar.covariance(i, f) = bar.covariance(f, i) = bar.covariance(i, f) + share;
  }
  return result;
}

}  // namespace ildsim::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
