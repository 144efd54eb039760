// The transition matrix exp(-theta gap) of an Ornstein-Uhlenbeck process, with another gap in each lane, and
// its backward pass. A Taylor series with scaling and squaring needs no eigenvalues, so real, complex,
// repeated and defective ones are all alike. It squares E = exp(X) - I, not exp(X): a lane with a short gap
// then keeps its accuracy beside one with a long gap. The error is a few ulps times the condition of the
// exponential, for any gap >= 0.
#if defined(ILDSIM_NUMERICS_OU_TRANSITION_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ILDSIM_NUMERICS_OU_TRANSITION_INL_H
#undef ILDSIM_NUMERICS_OU_TRANSITION_INL_H
#else
#define ILDSIM_NUMERICS_OU_TRANSITION_INL_H
#endif

#include <algorithm>
#include <bit>
#include <span>
#include <vector>

#include "models/numerics/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ildsim::HWY_NAMESPACE {

template <size_t P>
class OuTransition {
 public:
  explicit OuTransition(size_t states)
      : p_(states), terms_(kDegree * states * states), moments_(terms_.size() * kWidth) {}

  // `drift` is theta, by row, and must be finite. Clears the gradient.
  void set_drift(std::span<const double> drift) {
    norm_ = std::numeric_limits<double>::min();
    for (size_t i = 0; i < p_; ++i) {
      double row = 0;
      for (size_t j = 0; j < p_; ++j) row += std::abs(drift[i * p_ + j]);
      norm_ = std::max(norm_, row);
    }
    for (size_t i = 0; i < area(); ++i) terms_[i] = -drift[i] / norm_;
    for (size_t n = 1; n < kDegree; ++n) {
      for (size_t i = 0; i < p_; ++i) {
        for (size_t j = 0; j < p_; ++j) {
          double total = 0;
          for (size_t k = 0; k < p_; ++k) total += term(n - 1, i, k) * term(0, k, j);
          terms_[n * area() + i * p_ + j] = total / static_cast<double>(n + 1);
        }
      }
    }
    std::fill(moments_.begin(), moments_.end(), 0.0);
  }

  // How many squarings a vector of gaps needs, given the longest.
  HWY_INLINE size_t squarings(double longest_gap) const {
    const auto biased_exponent = std::bit_cast<uint64_t>(longest_gap * norm_ * kInverseRadius) >> 52;
    return biased_exponent > 1022 ? std::min<size_t>(biased_exponent - 1022, 1022) : 0;
  }

  // What forward() leaves for backward(), and the working memory of either.
  HWY_INLINE size_t tape_size(size_t squarings) const { return squarings * area(); }
  size_t scratch_size() const { return 3 * area(); }

  HWY_INLINE void forward(Lanes gap, size_t squarings, LaneMatrix<P, P>& result, Lanes* tape,
                          Scratch scratch) const {
    LaneMatrix<P, P> e(p_, p_, scratch);
    const Lanes x = scaled(gap, squarings);
    for (size_t i = 0; i < area(); ++i) e[i] = all(terms_[(kDegree - 1) * area() + i]);
    for (size_t n = kDegree - 1; n-- > 0;) {
      for (size_t i = 0; i < area(); ++i) e[i] = e[i] * x + all(terms_[n * area() + i]);
    }
    for (size_t i = 0; i < area(); ++i) result[i] = e[i] * x;

    for (size_t s = 0; s < squarings; ++s) {  // E <- 2 E + E E
      e.assign(result);
      e.store(tape + s * area());
      for (size_t i = 0; i < p_; ++i) {
        for (size_t j = 0; j < p_; ++j) {
          Lanes total = e(i, j) + e(i, j);
          for (size_t k = 0; k < p_; ++k) total += e(i, k) * e(k, j);
          result(i, j) = total;
        }
      }
    }
    for (size_t i = 0; i < p_; ++i) result(i, i) += all(1);
  }

  // Adds to the gradient, given the derivative `bar` with respect to forward()'s result. Overwrites `bar`.
  HWY_INLINE void backward(Lanes gap, size_t squarings, LaneMatrix<P, P>& bar, const Lanes* tape,
                           Scratch scratch) {
    LaneMatrix<P, P> a(p_, p_, scratch);
    LaneMatrix<P, P> later(p_, p_, scratch);
    for (size_t s = squarings; s-- > 0;) {  // bar <- bar A' + A' bar, with A = I + E
      a.load(tape + s * area());
      for (size_t i = 0; i < p_; ++i) a(i, i) += all(1);
      later.assign(bar);
      for (size_t i = 0; i < p_; ++i) {
        for (size_t j = 0; j < p_; ++j) {
          Lanes total = later(i, 0) * a(j, 0) + a(0, i) * later(0, j);
          for (size_t k = 1; k < p_; ++k) total = total + later(i, k) * a(j, k) + a(k, i) * later(k, j);
          bar(i, j) = total;
        }
      }
    }
    const Lanes x = scaled(gap, squarings);
    Lanes power = x;
    Lanes* moments = as_lanes(moments_);
    for (size_t n = 0; n < kDegree; ++n, power *= x) {
      for (size_t i = 0; i < area(); ++i) moments[n * area() + i] += bar[i] * power;
    }
  }

  // The derivative with respect to theta, summed over lanes and over the calls of backward().
  void drift_gradient(std::span<double> gradient) {
    terms_bar_.resize(terms_.size());
    for (size_t i = 0; i < terms_.size(); ++i) terms_bar_[i] = sum(as_lanes(moments_)[i]);
    for (size_t n = kDegree - 1; n > 0; --n) {
      for (size_t i = 0; i < p_; ++i) {
        for (size_t j = 0; j < p_; ++j) {
          const double bar = terms_bar_[n * area() + i * p_ + j] / static_cast<double>(n + 1);
          for (size_t k = 0; k < p_; ++k) {
            terms_bar_[(n - 1) * area() + i * p_ + k] += bar * term(0, k, j);
            terms_bar_[k * p_ + j] += bar * term(n - 1, i, k);
          }
        }
      }
    }
    for (size_t i = 0; i < area(); ++i) gradient[i] = -terms_bar_[i] / norm_;
  }

 private:
  // The first term left out is below (1/3)^13 / 13! = 1e-16.
  static constexpr size_t kDegree = 12;
  static constexpr double kInverseRadius = 3;

  HWY_INLINE size_t area() const { return p_ * p_; }
  HWY_INLINE double term(size_t n, size_t i, size_t j) const { return terms_[n * area() + i * p_ + j]; }
  HWY_INLINE Lanes scaled(Lanes gap, size_t squarings) const {
    return gap * all(norm_ * std::bit_cast<double>(uint64_t{1023 - squarings} << 52));  // norm / 2^squarings
  }

  Size<P> p_;
  double norm_ = 0;
  std::vector<double> terms_;  // term n is (-theta / norm)^(n + 1) / (n + 1)!
  std::vector<double> terms_bar_;
  AlignedDoubles moments_;  // the derivatives with respect to the terms, by lane
};

}  // namespace ildsim::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
