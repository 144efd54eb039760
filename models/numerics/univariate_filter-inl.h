// One step of the Kalman filter that takes its observations one at a time (Koopman and Durbin 2000), and the
// step's backward pass. It gives the same result as Sørensen's eq. 2.6, and the terms of his eq. 2.7. Only
// scalar variances are inverted, so items may have no error and the state noise may be singular.
//
//   state a = T (state before) + c + normal(W)          item j = z_j' a + d_j + normal(h_j)
//
// Several items of one state collapse to one observation (Jungbacker and Koopman 2015). Every observation
// then does
//
//   a += m q / F          P -= m m' w / F
//
//                     m           w               q                 F
//   one state's item  its column  z^2             z e               h + w P_ii
//   several of them   its column  sum of z^2 / h  sum of z e / h    1 + w P_ii
//   any other item    P z         1               e                 h + z' m
//
// where e is an item's innovation. With kUpdate false a step reuses the m, w and F of an earlier one. "x_bar"
// is the derivative of the log-likelihood with respect to x. A missing item is NaN.
#if defined(ILDSIM_NUMERICS_UNIVARIATE_FILTER_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ILDSIM_NUMERICS_UNIVARIATE_FILTER_INL_H
#undef ILDSIM_NUMERICS_UNIVARIATE_FILTER_INL_H
#else
#define ILDSIM_NUMERICS_UNIVARIATE_FILTER_INL_H
#endif

#include "models/numerics/lane_logs-inl.h"
#include "models/numerics/prediction-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ildsim::HWY_NAMESPACE {

HWY_INLINE LaneMask is_seen(Lanes y) { return y == y; }  // NOLINT(misc-redundant-expression): false for NaN

template <size_t M>
class UnivariateStep {
  using Item = StateShape;

 public:
  // Where the system's numbers, or their adjoints, are: T, W and c in a row, and the items as in StateShape.
  struct System {
    Lanes* transition;
    Lanes* measurement;
  };
  // A step's records. The mean's is the filtered mean and each observation's q. The covariance's is the
  // filtered covariance and each observation's m, 1 / F and w. Their adjoints have the same layout.
  struct Records {
    Lanes* mean;
    Lanes* covariance;
  };
  struct Deviance {
    HWY_INLINE Deviance() : terms(zero()), least_variance(all(1)) {}
    Lanes terms;
    LaneLogs log_variances;
    Lanes least_variance;
  };

  UnivariateStep(const StateShape& shape, Scratch scratch)
      : n_(shape.states.size()),
        states_(shape.states.data()),
        others_(shape.other_items),
        prediction_(shape),
        scratch_(scratch) {
    for (const StateShape::State& state : shape.states) {
      own_items_ += state.items;
      observations_ += state.items > 0 ? 1 : 0;
    }
    observations_ += others_;
  }

  static size_t scratch_size(size_t states) { return 7 * states * (states + 1); }
  HWY_INLINE size_t mean_size() const { return n_ + observations_; }
  HWY_INLINE size_t covariance_size() const { return triangle(n_) + observations_ * entry_size(); }

  // Lanes that are not `alive` are set to zero, so that an explosive process cannot overflow after its end.
  template <bool kUpdate>
  HWY_INLINE void forward(System system, const Lanes* y, LaneMask alive, Records before, Records now,
                          Deviance& deviance) const {
    Scratch scratch = scratch_;
    LaneVector<M> a(n_, scratch), m(n_, scratch);
    LaneMatrix<M, M> p(n_, n_, scratch);
    prediction_.mean(system.transition, before.mean, alive, a);
    if (kUpdate) prediction_.covariance(system.transition, before.covariance, alive, p, scratch);
    const Lanes* item = system.measurement;
    Lanes* gain = now.covariance + triangle(n_);
    Lanes* scores = now.mean + n_;

    // Sets 1 / F, from F or from the earlier step, and updates the state.
    const auto observe = [&](LaneMask seen, Lanes f, Lanes w, Lanes q) HWY_ATTR ILDSIM_INLINE {
      Lanes inverse;
      if (kUpdate) {
        f = hn::IfThenElse(seen, f, all(1));
        deviance.log_variances.add_log_of(f);
        deviance.least_variance = hn::Min(deviance.least_variance, f);
        inverse = hn::IfThenElseZero(seen, all(1) / f);
        m.store(gain);
        gain[inverse_at()] = inverse;
        gain[weight_at()] = w;
        for (size_t i = 0; i < n_; ++i) {
          for (size_t k = 0; k <= i; ++k) p(i, k) -= m[i] * w * m[k] * inverse;
        }
      } else {
        inverse = gain[inverse_at()];
      }
      for (size_t i = 0; i < n_; ++i) a[i] += m[i] * inverse * q;
      *scores++ = q;
      gain += entry_size();
      return inverse;
    };

    for_each_index(n_, [&](size_t s) HWY_ATTR ILDSIM_INLINE {
      const size_t count = states_[s].items;
      if (count == 0) return;
      for (size_t i = 0; i < n_; ++i) m[i] = kUpdate ? p(std::max(i, s), std::min(i, s)) : gain[i];
      // An explosive process has a huge mean and variance after a gap. As differences, the filtered column of
      // P and the sum of squares would then be rounding error, in which a sampler finds false peaks.
      const auto shrink_column = [&](Lanes share) HWY_ATTR ILDSIM_INLINE {
        for (size_t i = 0; kUpdate && i < n_; ++i) p(std::max(i, s), std::min(i, s)) = m[i] * share;
      };
      if (count == 1) {
        const Lanes z = item[Item::kLoading], e = innovation(*y, item[Item::kOffset], z, a[s]);
        const Lanes inverse = observe(is_seen(*y), z * z * m[s] + item[Item::kVariance], z * z, z * e);
        deviance.terms += e * e * inverse;
        shrink_column(hn::IfThenElse(is_seen(*y), item[Item::kVariance] * inverse, all(1)));
        ++y;
        item += Item::kOwnItemSize;
        return;
      }
      Lanes w = zero(), q = zero();
      for (size_t j = 0; j < count; ++j) {
        const Lanes* own = item + j * Item::kOwnItemSize;
        const Lanes weight = own[Item::kLoading] * own[Item::kPrecision];
        w += hn::IfThenElseZero(is_seen(y[j]), weight * own[Item::kLoading]);
        q += weight * innovation(y[j], own[Item::kOffset], own[Item::kLoading], a[s]);
      }
      const Lanes inverse = observe(is_seen(zero()), all(1) + w * m[s], w, q);
      shrink_column(inverse);
      Lanes squares = hn::Abs(m[s]) * (q * inverse) * (q * inverse);
      for (size_t j = 0; j < count; ++j, ++y, item += Item::kOwnItemSize) {
        const Lanes residual = innovation(*y, item[Item::kOffset], item[Item::kLoading], a[s]);
        squares += residual * residual * item[Item::kPrecision] +
                   hn::IfThenElseZero(is_seen(*y), item[Item::kLogVariance]);
      }
      deviance.terms += squares;
    });
    for (size_t j = 0; j < others_; ++j, ++y, item += entry_size()) {
      Lanes expected = item[offset_at()], f = item[variance_at()];
      for (size_t i = 0; i < n_; ++i) {
        m[i] = kUpdate ? times_column(item, p, i) : gain[i];
        expected += item[i] * a[i];
        f += item[i] * m[i];
      }
      const Lanes e = hn::IfThenElseZero(is_seen(*y), *y - expected);
      deviance.terms += e * e * observe(is_seen(*y), f, all(1), e);
    }
    a.store(now.mean);
    if (kUpdate) store_triangle(n_, p, now.covariance);
  }

  // `bar` goes from this step's records to those of the step before. Steps that reuse a covariance record add
  // to the adjoints of its m and 1 / F; for the step that made it, `uses` points to how many steps used it in
  // all.
  template <bool kUpdate>
  HWY_INLINE void backward(System system, System system_bar, const Lanes* y, Records before, Records now,
                           Records bar, const Lanes* uses) const {
    Scratch scratch = scratch_;
    LaneVector<M> a(n_, scratch), a_bar(n_, scratch), m_bar(n_, scratch);
    LaneMatrix<M, M> p_bar(
        n_, n_, scratch);  // an entry below the diagonal stands for itself, not for its mirror image too
    a.load(now.mean);
    a_bar.load(bar.mean);
    if (kUpdate) load_triangle(n_, bar.covariance, p_bar);
    size_t gain = covariance_size();
    size_t item = own_items_ * Item::kOwnItemSize + others_ * entry_size();
    const Lanes* scores = now.mean + mean_size();
    y += own_items_ + others_;

    // Steps back over one observation's update of the mean.
    const Lanes* m = nullptr;
    Lanes q, inverse, pull;
    const auto retreat = [&]() HWY_ATTR ILDSIM_INLINE {
      m = now.covariance + (gain -= entry_size());
      q = *--scores;
      inverse = m[inverse_at()];
      pull = zero();
      for (size_t i = 0; i < n_; ++i) {
        a[i] -= m[i] * (q * inverse);
        pull += m[i] * a_bar[i];
        m_bar[i] = a_bar[i] * (q * inverse);
      }
    };
    // And over that of the covariance.
    Lanes f_bar = zero(), w_bar = zero();
    const auto retreat_covariance = [&](Lanes inverse_bar) HWY_ATTR ILDSIM_INLINE {
      Lanes* later = bar.covariance + gain;
      if (!kUpdate || uses != nullptr) {
        for (size_t i = 0; i < n_; ++i) later[i] = m_bar[i] += later[i];
        later[inverse_at()] = inverse_bar += later[inverse_at()];
      }
      if (!kUpdate) return;
      const Lanes w = m[weight_at()];
      Lanes shrinkage_bar = zero();
      for (size_t i = 0; i < n_; ++i) {
        const Lanes pulled = times_column(m, p_bar, i);
        shrinkage_bar -= m[i] * pulled;
        m_bar[i] -= (w + w) * inverse * pulled;
      }
      w_bar = shrinkage_bar * inverse;
      f_bar = hn::Neg(inverse) *
              (inverse * inverse_bar + all(0.5) * (uses != nullptr ? *uses : all(1)) + w_bar * w);
    };

    if (others_ > 0) {
      LaneMatrix<M, M> p(n_, n_, scratch);
      if (kUpdate) load_triangle(n_, now.covariance, p);
      for (size_t j = 0; j < others_; ++j) {
        const Lanes* z = system.measurement + (item -= entry_size());
        Lanes* z_bar = system_bar.measurement + item;
        retreat();
        const Lanes e_bar = hn::IfThenElseZero(is_seen(*--y), (pull - q) * inverse);
        retreat_covariance((pull - all(0.5) * q) * q);
        z_bar[offset_at()] -= e_bar;
        z_bar[variance_at()] += f_bar;
        for (size_t i = 0; kUpdate && i < n_; ++i) {
          m_bar[i] += f_bar * z[i];
          for (size_t k = 0; k <= i; ++k) {
            p(i, k) += m[i] * inverse * m[k];
            p_bar(i, k) += all(0.5) * (m_bar[i] * z[k] + m_bar[k] * z[i]);
          }
        }
        for (size_t i = 0; i < n_; ++i) {
          z_bar[i] += (kUpdate ? f_bar * m[i] + times_column(m_bar.row(0), p, i) : zero()) - e_bar * a[i];
          a_bar[i] -= e_bar * z[i];
        }
      }
    }

    for_each_index(n_, [&](size_t from_last) HWY_ATTR ILDSIM_INLINE {
      const size_t s = n_ - 1 - from_last, count = states_[s].items;
      if (count == 0) return;
      retreat();
      if (count == 1) {
        const Lanes* z = system.measurement + (item -= Item::kOwnItemSize);
        Lanes* z_bar = system_bar.measurement + item;
        const Lanes e = innovation(*--y, z[Item::kOffset], z[Item::kLoading], a[s]);
        const Lanes e_bar = hn::IfThenElseZero(is_seen(*y), (pull * z[Item::kLoading] - e) * inverse);
        a_bar[s] -= e_bar * z[Item::kLoading];
        retreat_covariance(pull * q - all(0.5) * e * e);
        z_bar[Item::kLoading] +=
            pull * inverse * e - e_bar * a[s] +
            (kUpdate ? (z[Item::kLoading] + z[Item::kLoading]) * (w_bar + f_bar * m[s]) : zero());
        z_bar[Item::kOffset] -= e_bar;
        if (kUpdate) z_bar[Item::kVariance] += f_bar;
      } else {
        const Lanes q_bar = (pull + m[s] * q) * inverse;
        a_bar[s] += q - q_bar * m[weight_at()];
        m_bar[s] += all(0.5) * q * q * inverse;
        retreat_covariance((pull + all(0.5) * m[s] * q) * q);
        const Lanes total_bar = kUpdate ? w_bar + f_bar * m[s] : zero();
        for (size_t j = 0; j < count; ++j) {
          const Lanes* z = system.measurement + (item -= Item::kOwnItemSize);
          Lanes* z_bar = system_bar.measurement + item;
          const LaneMask seen = is_seen(*--y);
          const Lanes e = innovation(*y, z[Item::kOffset], z[Item::kLoading], a[s]),
                      reach = q_bar * z[Item::kLoading], own = total_bar * z[Item::kLoading];
          const Lanes e_bar = hn::IfThenElseZero(seen, (reach - e) * z[Item::kPrecision]);
          const Lanes d_bar = z_bar[Item::kOffset] - e_bar;
          const Lanes loading_bar = z_bar[Item::kLoading] +
                                    hn::IfThenElseZero(seen, (q_bar * e + own + own) * z[Item::kPrecision]) -
                                    e_bar * a[s];
          z_bar[Item::kPrecision] += hn::IfThenElseZero(
              seen, reach * e + own * z[Item::kLoading] + all(0.5) * (z[Item::kPooledVariance] - e * e));
          z_bar[Item::kOffset] = d_bar;
          z_bar[Item::kLoading] = loading_bar;
        }
      }
      if (!kUpdate) return;
      m_bar[s] += f_bar * m[weight_at()];
      for (size_t i = 0; i < n_; ++i)
        p_bar(std::max(i, s), std::min(i, s)) += all(i == s ? 1 : 0.5) * m_bar[i];
    });
    prediction_.template backward<kUpdate>(system.transition, system_bar.transition, before.mean,
                                           before.covariance, a_bar, p_bar, bar.mean, bar.covariance,
                                           scratch);
  }

  // Whether a step has left the covariance as it was, to rounding, so that a like step would give the same
  // gains.
  HWY_INLINE bool settled(const Lanes* before, const Lanes* now) const {
    Lanes change = zero(), size = zero();
    for (size_t i = 0; i < triangle(n_); ++i) change += hn::Abs(now[i] - before[i]);
    for (size_t i = 0; i < n_; ++i) size += hn::Abs(now[triangle(i) + i]);
    // A state that is observed exactly has a variance of zero but for rounding. The variance that its item
    // explained gives the scale of that rounding.
    for (const Lanes* m = now + triangle(n_); m != now + covariance_size(); m += entry_size()) {
      for (size_t i = 0; i < n_; ++i) size += all(0.01) * m[i] * m[i] * m[inverse_at()] * m[weight_at()];
    }
    return hn::AllTrue(LaneTag(), change <= all(1e-13) * size);
  }

  // The sum of log F of a step at which nothing was missing.
  HWY_INLINE Lanes log_variances(const Lanes* covariance) const {
    Lanes total = zero();
    for (size_t j = 0; j < observations_; ++j)
      total -= hn::CallLog(LaneTag(), covariance[triangle(n_) + j * entry_size() + inverse_at()]);
    return total;
  }

 private:
  // An observation's record is m, 1 / F and w. An item that loads on several states is z, d and h.
  HWY_INLINE size_t inverse_at() const { return n_; }
  HWY_INLINE size_t weight_at() const { return n_ + 1; }
  HWY_INLINE size_t offset_at() const { return n_; }
  HWY_INLINE size_t variance_at() const { return n_ + 1; }
  HWY_INLINE size_t entry_size() const { return n_ + 2; }

  HWY_INLINE static Lanes innovation(Lanes y, Lanes offset, Lanes loading, Lanes state) {
    return hn::IfThenElseZero(is_seen(y), y - offset - loading * state);
  }

  // Element k of the vector times the symmetric matrix, of which the lower triangle is set.
  HWY_INLINE Lanes times_column(const Lanes* vector, const LaneMatrix<M, M>& lower, size_t k) const {
    Lanes total = vector[0] * lower(k, 0);
    for (size_t i = 1; i < n_; ++i) total += vector[i] * lower(std::max(i, k), std::min(i, k));
    return total;
  }

  Size<M> n_;
  const StateShape::State* states_;
  size_t others_;
  size_t own_items_ = 0;
  size_t observations_ = 0;
  Prediction<M> prediction_;
  Scratch scratch_;
};

}  // namespace ildsim::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
