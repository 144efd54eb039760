// The Kalman filter's prediction, a = T a + c and P = T P T' + W (Sørensen, eq. 2.6), and its backward pass.
// Of W only the lower triangle counts. A state that is only a lag costs no arithmetic.
#if defined(ILDSIM_NUMERICS_PREDICTION_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ILDSIM_NUMERICS_PREDICTION_INL_H
#undef ILDSIM_NUMERICS_PREDICTION_INL_H
#else
#define ILDSIM_NUMERICS_PREDICTION_INL_H
#endif

#include <algorithm>

#include "models/numerics/matrices-inl.h"
#include "models/numerics/state_shape.hpp"

HWY_BEFORE_NAMESPACE();
namespace ildsim::HWY_NAMESPACE {

// In memory a symmetric matrix is its lower triangle, row by row.
HWY_INLINE constexpr size_t triangle(size_t rows) { return rows * (rows + 1) / 2; }

template <size_t M>
HWY_INLINE void store_triangle(Size<M> n, const LaneMatrix<M, M>& from, Lanes* to) {
  for (size_t i = 0; i < n; ++i) {
    for (size_t k = 0; k <= i; ++k) to[triangle(i) + k] = from(i, k);
  }
}

template <size_t M>
HWY_INLINE void load_triangle(Size<M> n, const Lanes* from, LaneMatrix<M, M>& to) {
  for (size_t i = 0; i < n; ++i) {
    for (size_t k = 0; k <= i; ++k) to(i, k) = from[triangle(i) + k];
  }
}

// T, W and c, or their adjoints, as they lie in a row. Matrices are by row.
template <class L>
struct TransitionView {
  HWY_INLINE TransitionView(size_t n, L* first) : matrix(first), noise(first + n * n), shift(noise + n * n) {}
  HWY_INLINE static size_t size(size_t n) { return 2 * n * n + n; }

  L *matrix, *noise, *shift;
};

template <size_t M>
class Prediction {
 public:
  explicit Prediction(const StateShape& shape)
      : n_(shape.states.size()),
        states_(shape.states.data()),
        is_dense_(
            M == 0 && n_ > 4 &&
            2 * static_cast<size_t>(std::ranges::count(shape.states, true, &StateShape::State::is_lag)) <
                n_) {}

  HWY_INLINE void mean(const Lanes* t, const Lanes* before, LaneMask alive, LaneVector<M>& a) const {
    for_each_index(n_, [&](size_t i) HWY_ATTR ILDSIM_INLINE {
      a[i] = hn::IfThenElseZero(alive, is_lag(i) ? before[i - 1] : dot(t + i * n_, before, view(t).shift[i]));
    });
  }

  // Sets the lower triangle of `p`.
  HWY_INLINE void covariance(const Lanes* t, const Lanes* before, LaneMask alive, LaneMatrix<M, M>& p,
                             Scratch scratch) const {
    LaneMatrix<M, M> half(n_, n_, scratch);  // T P
    if (M == 0 && is_dense_) {
      load_triangle(n_, before, p);
      mirror_lower(n_, &p[0]);
      multiply(n_, plain(t, n_), plain(&p[0], n_), nullptr, &half[0]);
      multiply(n_, plain(&half[0], n_), transposed(t, n_), view(t).noise, &p[0], Fill::kLower);
      for (size_t i = 0; !hn::AllTrue(LaneTag(), alive) && i < p.size(); ++i)
        p[i] = hn::IfThenElseZero(alive, p[i]);
      return;
    }
    for_each_index(n_, [&](size_t i) HWY_ATTR ILDSIM_INLINE {
      if (is_lag(i)) {
        for (size_t k = 0; k < n_; ++k) half(i, k) = entry(before, i - 1, k);
        for (size_t k = 0; k <= i; ++k) p(i, k) = hn::IfThenElseZero(alive, half(k, i - 1));
      } else {
        for (size_t k = 0; k < n_; ++k) half(i, k) = times_column(t + i * n_, before, k);
        for (size_t k = 0; k <= i; ++k)
          p(i, k) = hn::IfThenElseZero(alive, dot(half.row(k), t + i * n_, view(t).noise[i * n_ + k]));
      }
    });
  }

  // From the adjoints of the prediction to those of the system, and of the mean and covariance before.
  template <bool kCovariance>
  HWY_INLINE void backward(const Lanes* t, Lanes* t_bar, const Lanes* mean, const Lanes* covariance,
                           const LaneVector<M>& a_bar, const LaneMatrix<M, M>& p_bar, Lanes* mean_bar,
                           Lanes* covariance_bar, Scratch scratch) const {
    LaneVector<M> a(n_, scratch);
    LaneMatrix<M, M> half(n_, n_, scratch), p(n_, n_, scratch);  // P_bar T, and T' P_bar T
    a.clear();
    if (M == 0 && kCovariance && is_dense_) {
      if constexpr (kCovariance)
        backward<false>(t, t_bar, mean, covariance, a_bar, p_bar, mean_bar, covariance_bar, scratch);
      p.assign(p_bar);
      mirror_lower(n_, &p[0]);
      multiply(n_, plain(&p[0], n_), plain(t, n_), nullptr, &half[0]);
      multiply(n_, transposed(t, n_), plain(&half[0], n_), nullptr, &p[0], Fill::kLower);
      store_triangle(n_, p, covariance_bar);
      for (size_t i = 0; i < n_; ++i) {
        for (size_t k = 0; k <= i; ++k) {
          view(t_bar).noise[i * n_ + k] += all(k < i ? 2 : 1) * p_bar(i, k);
          p(k, i) = p(i, k) = all(2) * covariance[triangle(i) + k];
        }
      }
      multiply(n_, plain(&half[0], n_), plain(&p[0], n_), t_bar, t_bar);
      return;
    }
    if (kCovariance) {
      half.clear();
      p.clear();
      for_each_index(n_, [&](size_t l) HWY_ATTR ILDSIM_INLINE {
        if (is_lag(l)) {
          for (size_t i = 0; i < n_; ++i) half(i, l - 1) += p_bar(std::max(i, l), std::min(i, l));
          return;
        }
        for (size_t i = 0; i < n_; ++i) {
          for (size_t k = 0; k < n_; ++k) half(i, k) += p_bar(std::max(i, l), std::min(i, l)) * t[l * n_ + k];
        }
      });
    }
    for_each_index(n_, [&](size_t l) HWY_ATTR ILDSIM_INLINE {
      if (is_lag(l)) {
        a[l - 1] += a_bar[l];
        for (size_t k = 0; kCovariance && k < l; ++k) p(l - 1, k) += half(l, k);
        return;
      }
      for (size_t i = 0; i < n_; ++i) {
        a[i] += t[l * n_ + i] * a_bar[l];
        for (size_t k = 0; kCovariance && k <= i; ++k) p(i, k) += t[l * n_ + i] * half(l, k);
      }
      for (size_t k = 0; k < n_; ++k)
        t_bar[l * n_ + k] +=
            a_bar[l] * mean[k] + (kCovariance ? all(2) * times_column(half.row(l), covariance, k) : zero());
      for (size_t k = 0; kCovariance && k <= l; ++k)
        view(t_bar).noise[l * n_ + k] += all(k < l ? 2 : 1) * p_bar(l, k);
      view(t_bar).shift[l] += a_bar[l];
    });
    a.store(mean_bar);
    if (kCovariance) store_triangle(n_, p, covariance_bar);
  }

 private:
  template <class L>
  HWY_INLINE TransitionView<L> view(L* first) const {
    return {n_, first};
  }
  HWY_INLINE bool is_lag(size_t i) const { return i > 0 && states_[i].is_lag; }
  HWY_INLINE static Lanes entry(const Lanes* symmetric, size_t i, size_t k) {
    return symmetric[triangle(std::max(i, k)) + std::min(i, k)];
  }
  HWY_INLINE Lanes dot(const Lanes* a, const Lanes* b, Lanes total) const {
    for (size_t i = 0; i < n_; ++i) total += a[i] * b[i];
    return total;
  }
  HWY_INLINE Lanes times_column(const Lanes* vector, const Lanes* symmetric, size_t k) const {
    Lanes total = vector[0] * entry(symmetric, 0, k);
    for (size_t i = 1; i < n_; ++i) total += vector[i] * entry(symmetric, i, k);
    return total;
  }

  Size<M> n_;
  const StateShape::State* states_;
  bool is_dense_;  // large and with few lags, so that whole matrix products are faster
};

}  // namespace ildsim::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
