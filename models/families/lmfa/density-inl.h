// One state's log densities and expected sums, for the steps of one group. kernel.hpp defines the terms.
#if defined(ILDSIM_LMFA_DENSITY_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ILDSIM_LMFA_DENSITY_INL_H
#undef ILDSIM_LMFA_DENSITY_INL_H
#else
#define ILDSIM_LMFA_DENSITY_INL_H
#endif

#include <hwy/contrib/math/math-inl.h>

#include <algorithm>

#include "models/families/lmfa/kernel.hpp"
#include "models/numerics/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ildsim::HWY_NAMESPACE {

// Steps `begin` to `end` of the group whose first step is `first`.
struct StepRange {
  size_t first;
  size_t begin;
  size_t end;
};

class StateDensity {
 public:
  virtual ~StateDensity() = default;
  virtual void begin(const lmfa::StateTerms& terms) = 0;
  // Both arrays hold one vector in every `spacing` for each of the group's steps.
  virtual void log_densities(StepRange range, Lanes* result, size_t spacing) = 0;
  virtual void add_sums(StepRange range, const Lanes* posteriors, size_t spacing) = 0;
  virtual void finish(lmfa::StateSums& sums) = 0;
};

// The most steps in a range: their items then stay in the first-level cache for all states.
inline constexpr size_t kChunk = 12;

template <size_t F>
class SizedDensity final : public StateDensity {
  // As many steps or items at once as leave their running sums in registers.
  static constexpr size_t kAtOnce = kWidth >= 8 ? lmfa::Panel::kBlock : 2;
  static constexpr size_t plus(size_t more) { return F == 0 ? 0 : F + more; }

 public:
  SizedDensity(const lmfa::Panel& panel, size_t factors)
      : panel_(panel), factors_(factors), area_((factors + 1) * (factors + 1)) {
    const bool holes = !panel.holes.entries.empty();
    reserve(means_, (panel.longest + kAtOnce) * factors);
    reserve(variances_, holes ? panel.longest * factors * factors : 0);
    reserve(weighted_, kChunk * (factors + 1));
    reserve(scratch_, kAtOnce * (factors + 2) + 2 * area_);
    reserve(items_, panel.stride * (factors + 2));
    reserve(moments_, area_);
    reserve(lost_, holes ? panel.items * area_ : 0);
  }

  void begin(const lmfa::StateTerms& terms) override { terms_ = &terms; }

  void log_densities(StepRange range, Lanes* result, size_t spacing) override {
    const Lanes* answered = as_lanes(panel_.answered) + range.first;
    for (size_t t = range.begin; t < range.end; t += kAtOnce) {
      Lanes partial[kAtOnce];
      project(range.first + t, partial, as_lanes(means_) + t * factors_);
      for (size_t i = t; i < std::min(t + kAtOnce, range.end); ++i) {
        const Lanes* mean = as_lanes(means_) + i * factors_;
        Lanes rest = zero();
        if (has_holes(range.first + i)) {
          rest = drop_holes(range.first + i, i);
        } else {
          for (size_t f = 0; f < factors_; ++f) rest += all(0.5) * mean[f] * mean[f];
        }
        result[i * spacing] = (partial[i - t] + rest) * answered[i];
      }
    }
  }

  void add_sums(StepRange range, const Lanes* posteriors, size_t spacing) override {
    add_moments(range, posteriors, spacing);
    const Size<plus(2)> columns(factors_ + 2);
    for (size_t j = 0; j < panel_.items; j += kAtOnce) {
      Scratch scratch{as_lanes(scratch_)};
      LaneMatrix<kAtOnce, plus(2)> sums(Size<kAtOnce>(kAtOnce), columns, scratch);
      Lanes* kept = as_lanes(items_) + j * columns;
      for_each_index(Size<kAtOnce * plus(2)>(sums.size()),
                     [&](size_t i) HWY_ATTR ILDSIM_INLINE { sums[i] = kept[i]; });
      const Lanes* y = as_lanes(panel_.values) + (range.first + range.begin) * panel_.stride + j;
      const Lanes* weighted = as_lanes(weighted_);
      for (size_t t = range.begin; t < range.end; ++t, y += panel_.stride, weighted += factors_ + 1) {
        for_each_index(Size<kAtOnce>(kAtOnce), [&](size_t i) HWY_ATTR ILDSIM_INLINE {
          sums(i, 0) += y[i] * y[i] * weighted[0];
          for (size_t f = 0; f <= factors_; ++f) sums(i, f + 1) += y[i] * weighted[f];
        });
      }
      for_each_index(Size<kAtOnce * plus(2)>(sums.size()),
                     [&](size_t i) HWY_ATTR ILDSIM_INLINE { kept[i] = sums[i]; });
    }
  }

  void finish(lmfa::StateSums& sums) override {
    drain(items_, sums.items);
    drain(moments_, sums.moments);
    drain(lost_, sums.lost);
  }

 private:
  HWY_INLINE bool has_holes(size_t step) const {
    return panel_.holes.starts[step] != panel_.holes.starts[step + 1];
  }

  // The log density without |mean|^2 / 2, and the mean, of kAtOnce steps, as if no item were missing.
  HWY_INLINE void project(size_t step, Lanes* partial, Lanes* means) {
    Scratch scratch{as_lanes(scratch_)};
    const Size<kAtOnce> steps(kAtOnce);
    LaneMatrix<kAtOnce, plus(1)> sums(steps, Size<plus(1)>(factors_ + 1), scratch);
    for_each_index(steps, [&](size_t i) HWY_ATTR ILDSIM_INLINE {
      sums(i, 0) = all(terms_->constant);
      for (size_t f = 0; f < factors_; ++f) sums(i, f + 1) = all(terms_->offset[f]);
    });
    const Lanes* values = as_lanes(panel_.values) + step * panel_.stride;
    const double* row = terms_->coefficients.data();
    for (size_t j = 0; j < panel_.items; ++j, row += factors_ + 2) {
      for_each_index(steps, [&](size_t i) HWY_ATTR ILDSIM_INLINE {
        const Lanes y = values[i * panel_.stride + j];
        sums(i, 0) += (all(row[0]) * y + all(row[1])) * y;
        for (size_t f = 0; f < factors_; ++f) sums(i, f + 1) += all(row[f + 2]) * y;
      });
    }
    for_each_index(steps, [&](size_t i) HWY_ATTR ILDSIM_INLINE {
      partial[i] = sums(i, 0);
      for (size_t f = 0; f < factors_; ++f) means[i * factors_ + f] = sums(i, f + 1);
    });
  }

  // Takes the missing items out of each lane: the factors' precision falls from I by unique W W' for each.
  // Stores their mean and variance, and returns what the log density still lacks.
  HWY_NOINLINE Lanes drop_holes(size_t step, size_t t) {
    Scratch scratch{as_lanes(scratch_)};
    LaneMatrix<F, F> matrix(factors_, factors_, scratch);
    LaneVector<F> pull(factors_, scratch);
    Lanes* mean = as_lanes(means_) + t * factors_;
    pull.load(mean);
    for (size_t i = 0; i < matrix.size(); ++i) matrix[i] = all(i % (factors_ + 1) == 0 ? 1 : 0);
    Lanes rest = zero();
    for (size_t h = panel_.holes.starts[step]; h < panel_.holes.starts[step + 1]; ++h) {
      const size_t j = panel_.holes.entries[h];
      const Lanes missing = as_lanes(panel_.hole_lanes)[h];
      const double* w = &terms_->coefficients[j * (factors_ + 2) + 2];
      const double* undo = &terms_->undo[3 * j];
      rest -= missing * all(undo[0]);
      for (size_t f = 0; f < factors_; ++f) {
        const Lanes masked = missing * all(w[f]);
        pull[f] += masked * all(undo[1]);
        for (size_t g = 0; g < factors_; ++g) matrix(f, g) -= masked * all(undo[2]) * all(w[g]);
      }
    }
    Lanes twice = zero() - hn::Log(LaneTag(), invert(matrix));
    for (size_t f = 0; f < factors_; ++f) {
      mean[f] = zero();
      for (size_t g = 0; g < factors_; ++g) mean[f] += matrix(f, g) * pull[g];
      twice += mean[f] * pull[f];
    }
    matrix.store(as_lanes(variances_) + t * matrix.size());
    return rest + all(0.5) * twice;
  }

  // Gauss-Jordan in place, which needs no pivoting on a positive definite matrix. Returns the determinant.
  HWY_INLINE Lanes invert(LaneMatrix<F, F>& matrix) const {
    Lanes determinant = all(1);
    for_each_index(factors_, [&](size_t p) HWY_ATTR ILDSIM_INLINE {
      determinant *= matrix(p, p);
      const Lanes inverse = all(1) / matrix(p, p);
      matrix(p, p) = all(1);
      for (size_t g = 0; g < factors_; ++g) matrix(p, g) *= inverse;
      for (size_t f = 0; f < factors_; ++f) {
        if (f == p) continue;
        const Lanes multiple = matrix(f, p);
        matrix(f, p) = zero();
        for (size_t g = 0; g < factors_; ++g) matrix(f, g) -= multiple * matrix(p, g);
      }
    });
    return determinant;
  }

  // Also leaves each step's posterior times v in weighted_.
  HWY_INLINE void add_moments(StepRange range, const Lanes* posteriors, size_t spacing) {
    const Size<plus(1)> size(factors_ + 1);
    Scratch scratch{as_lanes(scratch_)};
    LaneMatrix<plus(1), plus(1)> own(size, size, scratch);
    Lanes* weighted = as_lanes(weighted_);
    for (size_t t = range.begin; t < range.end; ++t, weighted += size) {
      const size_t step = range.first + t;
      const bool holes = has_holes(step);
      const Lanes weight = posteriors[t * spacing] * as_lanes(panel_.answered)[step];
      const Lanes* mean = as_lanes(means_) + t * factors_;
      own(0, 0) = weighted[0] = weight;
      for (size_t f = 0; f < factors_; ++f) {
        own(f + 1, 0) = weighted[f + 1] = weight * mean[f];
        for (size_t g = 0; g <= f; ++g) {
          const Lanes variance =
              holes ? as_lanes(variances_)[(t * factors_ + f) * factors_ + g] : all(f == g ? 1 : 0);
          own(f + 1, g + 1) = weight * (mean[f] * mean[g] + variance);
        }
      }
      const auto add_to = [&](Lanes* sums, Lanes share) HWY_ATTR ILDSIM_INLINE {
        for (size_t f = 0; f < size; ++f) {
          for (size_t g = 0; g <= f; ++g) sums[f * size + g] += share * own(f, g);
        }
      };
      add_to(as_lanes(moments_), all(1));
      for (size_t h = panel_.holes.starts[step]; h < panel_.holes.starts[step + 1]; ++h)
        add_to(as_lanes(lost_) + panel_.holes.entries[h] * area_, as_lanes(panel_.hole_lanes)[h]);
    }
  }

  const lmfa::Panel& panel_;
  Size<F> factors_;
  size_t area_;
  const lmfa::StateTerms* terms_ = nullptr;
  AlignedDoubles means_;      // by step of the group
  AlignedDoubles variances_;  // likewise, where a step has holes
  AlignedDoubles weighted_;   // by step of the range
  AlignedDoubles scratch_;
  AlignedDoubles items_;  // the running StateSums
  AlignedDoubles moments_;
  AlignedDoubles lost_;
};

}  // namespace ildsim::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
