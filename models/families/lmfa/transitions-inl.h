// The transition matrix of each lane's gap, and its derivative. Neither uses eigenvalues, so both hold for
// any chain. Without covariates all gaps share the powers of one matrix, which are then worked out once.
#if defined(ILDSIM_LMFA_TRANSITIONS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ILDSIM_LMFA_TRANSITIONS_INL_H
#undef ILDSIM_LMFA_TRANSITIONS_INL_H
#else
#define ILDSIM_LMFA_TRANSITIONS_INL_H
#endif

#include <algorithm>

#include "models/families/lmfa/rates-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ildsim::HWY_NAMESPACE {

// Arithmetic on square matrices of lanes, and a list of them that grows on demand.
template <size_t K>
class Squares {
 public:
  explicit Squares(size_t states) : n_(states) {}

  HWY_INLINE size_t area() const { return n_ * n_; }
  // New matrices are zero. Pointers do not survive it.
  HWY_INLINE void make_room(size_t count) { reserve(memory_, count * area()); }
  HWY_INLINE Lanes* operator[](size_t i) { return as_lanes(memory_) + i * area(); }

  HWY_INLINE void set_identity(Lanes* a) const {
    for (size_t i = 0; i < area(); ++i) a[i] = all(i % (n_ + 1) == 0 ? 1 : 0);
  }
  HWY_INLINE void clear(Lanes* a) const {
    for (size_t i = 0; i < area(); ++i) a[i] = zero();
  }
  HWY_INLINE void select(LaneMask mask, const Lanes* yes, const Lanes* no, Lanes* result) const {
    for (size_t i = 0; i < area(); ++i) result[i] = hn::IfThenElse(mask, yes[i], no[i]);
  }

  // result += a b, with either side transposed.
  template <bool kTransposeA, bool kTransposeB>
  HWY_NOINLINE void add_product(const Lanes* a, const Lanes* b, Lanes* HWY_RESTRICT result) const {
    for (size_t i = 0; i < n_; ++i) {
      for (size_t j = 0; j < n_; ++j) {
        Lanes total = result[i * n_ + j];
        for (size_t k = 0; k < n_; ++k)
          total += a[kTransposeA ? k * n_ + i : i * n_ + k] * b[kTransposeB ? j * n_ + k : k * n_ + j];
        result[i * n_ + j] = total;
      }
    }
  }
  HWY_INLINE void multiply(const Lanes* a, const Lanes* b, Lanes* result) const {
    clear(result);
    add_product<false, false>(a, b, result);
  }

  // Rows are brought back to a sum of 1, since their rounding error would double with each squaring.
  HWY_INLINE void square(const Lanes* a, Lanes* result) const {
    multiply(a, a, result);
    for (size_t i = 0; i < n_; ++i) {
      Lanes correction = all(2);
      for (size_t j = 0; j < n_; ++j) correction -= result[i * n_ + j];
      for (size_t j = 0; j < n_; ++j) result[i * n_ + j] *= correction;
    }
  }
  // Adds the derivative by `a`, given that by its square.
  HWY_INLINE void square_back(const Lanes* a, const Lanes* bar, Lanes* result) const {
    add_product<false, true>(bar, a, result);
    add_product<true, false>(a, bar, result);
  }

 private:
  Size<K> n_;
  AlignedDoubles memory_;
};

// exp(Q gap) by uniformisation. With mu the fastest exit rate and R = I + Q / mu, it is the sum over n of
// Poisson(n; mu gap) R^n, in which nothing cancels. A gap with mu gap > 1 is halved, and the result squared.
template <size_t K>
class ContinuousSteps {
  static constexpr size_t kMostTerms = 21;  // 1 / 19! is below kNegligible
  static constexpr double kNegligible = 1e-17;

 public:
  static constexpr bool kProbabilities = false;

  HWY_INLINE explicit ContinuousSteps(size_t states)
      : n_(states), powers_(states), bars_(states), tape_(states), work_(states) {
    powers_.make_room(kMostTerms);
    bars_.make_room(kMostTerms);
    work_.make_room(2);
    powers_.set_identity(powers_[0]);
    reserve(weights_, kMostTerms);
    reserve(mu_, 1);
  }

  void load(const Lanes* intensities) {
    Lanes* r = powers_[1];
    Lanes mu = all(1e-100);
    for (size_t i = 0; i < n_; ++i) {
      Lanes exit = zero();
      for (size_t j = 0; j < n_; ++j) exit += r[i * n_ + j] = intensities[i * n_ + j];
      r[i * n_ + i] = zero() - exit;
      mu = hn::Max(mu, exit);
    }
    for (size_t i = 0; i < n_; ++i) r[i * n_ + i] += mu;
    const Lanes inverse = all(1) / mu;
    for (size_t i = 0; i < powers_.area(); ++i) r[i] *= inverse;
    *as_lanes(mu_) = mu;
    known_ = 2;
  }

  HWY_INLINE void forward(Lanes gap, Lanes* matrix) {
    Lanes halvings;
    const size_t levels = weigh(gap, halvings);
    if (levels == 0) return sum_series(matrix);
    square_up(halvings, levels);
    for (size_t i = 0; i < tape_.area(); ++i) matrix[i] = tape_[levels][i];
  }

  // `bar` is the derivative by the gap's matrix. It is overwritten.
  HWY_INLINE void backward(Lanes gap, Lanes* bar) {
    Lanes halvings;
    const size_t levels = weigh(gap, halvings);
    if (levels > 0) square_up(halvings, levels - 1);
    for (size_t level = levels; level-- > 0;) {
      work_.clear(work_[0]);
      work_.square_back(tape_[level], bar, work_[0]);
      work_.select(halvings > all(static_cast<double>(level)), work_[0], bar, bar);
    }
    Scratch scratch{work_[0]};
    LaneMatrix<K, K> scaled(n_, n_, scratch);
    const Lanes* weights = as_lanes(weights_);
    for (size_t i = 0; i < scaled.size(); ++i) scaled[i] = bar[i] * weights[0];
    for (size_t n = 1; n < terms_; ++n) {
      const Lanes weight = weights[n];
      Lanes* sums = bars_[n];
      for (size_t i = 0; i < scaled.size(); ++i) sums[i] += weight * scaled[i];
    }
  }

  // The derivative by Q, of all gaps since load().
  const Lanes* collect() {
    Lanes* result = work_[0];
    work_.clear(result);
    for (size_t n = known_ - 1; n > 0; --n) {
      work_.template add_product<true, false>(powers_[n - 1], bars_[n], result);
      if (n > 1) work_.template add_product<false, true>(bars_[n], powers_[1], bars_[n - 1]);
      work_.clear(bars_[n]);
    }
    const Lanes inverse = all(1) / *as_lanes(mu_);
    for (size_t i = 0; i < work_.area(); ++i) result[i] *= inverse;
    return result;
  }

 private:
  // Leaves the Poisson weight of 0 in weights_[0], and the others relative to it. Returns the most halvings.
  HWY_INLINE size_t weigh(Lanes gap, Lanes& halvings) {
    Lanes x = hn::Min(*as_lanes(mu_) * gap, all(1e100));
    size_t levels = 0;
    for (halvings = zero(); !hn::AllFalse(LaneTag(), x > all(1)); ++levels) {
      halvings += hn::IfThenElseZero(x > all(1), all(1));
      x = hn::IfThenElse(x > all(1), x * all(0.5), x);
    }
    Lanes weight = all(1);
    Lanes total = weight;
    size_t n = 1;
    for (; n < kMostTerms && !hn::AllFalse(LaneTag(), weight > all(kNegligible)); ++n) {
      weight *= x * all(1 / static_cast<double>(n));
      total += as_lanes(weights_)[n] = weight;
    }
    as_lanes(weights_)[0] = all(1) / total;
    terms_ = n;
    for (; known_ < n; ++known_) powers_.multiply(powers_[known_ - 1], powers_[1], powers_[known_]);
    return levels;
  }

  HWY_INLINE void sum_series(Lanes* matrix) {
    Scratch scratch{work_[0]};
    LaneMatrix<K, K> total(n_, n_, scratch);
    const Lanes* weights = as_lanes(weights_);
    total.load(powers_[0]);
    for (size_t n = 1; n < terms_; ++n) {
      const Lanes* power = powers_[n];
      for (size_t i = 0; i < total.size(); ++i) total[i] += weights[n] * power[i];
    }
    for (size_t i = 0; i < total.size(); ++i) matrix[i] = total[i] * weights[0];
  }

  // Fills tape_ up to this level.
  HWY_NOINLINE void square_up(Lanes halvings, size_t levels) {
    tape_.make_room(levels + 1);
    sum_series(tape_[0]);
    for (size_t level = 0; level < levels; ++level) {
      tape_.square(tape_[level], tape_[level + 1]);
      tape_.select(halvings > all(static_cast<double>(level)), tape_[level + 1], tape_[level],
                   tape_[level + 1]);
    }
  }

  Size<K> n_;
  Squares<K> powers_;  // of R
  Squares<K> bars_;    // the derivatives by those
  Squares<K> tape_;
  Squares<K> work_;
  AlignedDoubles weights_;
  AlignedDoubles mu_;
  size_t known_ = 0;  // powers
  size_t terms_ = 0;
};

// P to the power of a whole number of steps, as the product of P^(2^b) over that number's bits.
template <size_t K>
class DiscreteSteps {
  static constexpr size_t kMostBits = 53;

 public:
  static constexpr bool kProbabilities = true;

  HWY_INLINE explicit DiscreteSteps(size_t states)
      : powers_(states), bars_(states), tape_(states), work_(states) {
    powers_.make_room(1);
    bars_.make_room(1);
    tape_.make_room(2);
    work_.make_room(2);
    tape_.set_identity(tape_[0]);
    reserve(bits_, kMostBits);
  }

  void load(const Lanes* probabilities) {
    for (size_t i = 0; i < powers_.area(); ++i) powers_[0][i] = probabilities[i];
    known_ = 1;
  }

  HWY_INLINE void forward(Lanes steps, Lanes* matrix) {
    const size_t bits = multiply_up(steps);
    for (size_t i = 0; i < tape_.area(); ++i) matrix[i] = tape_[bits][i];
  }

  HWY_INLINE void backward(Lanes steps, Lanes* bar) {
    for (size_t b = multiply_up(steps); b-- > 0;) {
      const Lanes bit = as_lanes(bits_)[b];
      for (size_t i = 0; i < work_.area(); ++i) work_[0][i] = bit * bar[i];
      work_.template add_product<true, false>(tape_[b], work_[0], bars_[b]);
      for (size_t i = 0; i < work_.area(); ++i) bar[i] -= work_[0][i];
      work_.template add_product<false, true>(work_[0], powers_[b], bar);
    }
  }

  const Lanes* collect() {
    for (size_t b = known_ - 1; b > 0; --b) {
      work_.square_back(powers_[b - 1], bars_[b], bars_[b - 1]);
      work_.clear(bars_[b]);
    }
    for (size_t i = 0; i < work_.area(); ++i) work_[1][i] = bars_[0][i];
    work_.clear(bars_[0]);
    return work_[1];
  }

 private:
  // Leaves the product over the bits below b in tape_[b], and returns how many there are.
  HWY_NOINLINE size_t multiply_up(Lanes steps) {
    size_t b = 0;
    for (; b < kMostBits && !hn::AllFalse(LaneTag(), steps > zero()); ++b) {
      if (b == known_) {
        ++known_;
        powers_.make_room(known_);
        bars_.make_room(known_);
        tape_.make_room(known_ + 1);
        powers_.square(powers_[b - 1], powers_[b]);
      }
      const Lanes half = hn::Floor(steps * all(0.5));
      const Lanes bit = as_lanes(bits_)[b] = steps - half - half;
      steps = half;
      tape_.multiply(tape_[b], powers_[b], tape_[b + 1]);
      tape_.select(bit > zero(), tape_[b + 1], tape_[b], tape_[b + 1]);
    }
    return b;
  }

  Squares<K> powers_;
  Squares<K> bars_;
  Squares<K> tape_;
  Squares<K> work_;
  AlignedDoubles bits_;
  size_t known_ = 0;
};

}  // namespace ildsim::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
