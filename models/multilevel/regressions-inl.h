// The rows whose states the items show (diary.hpp). After a gap of g steps a row has the residual
//
//   e = state - B^g (state before) - shift,   and the deviance   log |S_g| + e' S_g^-1 e.
//
// An item that is not a state adds its own residual, given the state. Adjoints are made in the same pass.
#if defined(ILDSIM_MULTILEVEL_REGRESSIONS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ILDSIM_MULTILEVEL_REGRESSIONS_INL_H
#undef ILDSIM_MULTILEVEL_REGRESSIONS_INL_H
#else
#define ILDSIM_MULTILEVEL_REGRESSIONS_INL_H
#endif

#include "models/multilevel/leap_table-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ildsim::multilevel::HWY_NAMESPACE {

// Takes the items' offsets from a row's readings, for one vector.
struct Offsets {
  HWY_INLINE Offsets(const GapLayout& layout, const Lanes* x, Lanes* x_bar)
      : values(x + layout.offsets),
        adjoints(x_bar + layout.offsets),
        readings(layout.row_layout.readings),
        covariates(layout.row_layout.shifting) {}

  HWY_INLINE Lanes of(size_t reading, Lanes weight, const Lanes* x) const {
    Lanes total = weight * values[reading];
    for (size_t c = 0; c < covariates; ++c) total += x[c] * values[readings + reading * covariates + c];
    return total;
  }
  HWY_INLINE void add_adjoint(size_t reading, Lanes weight, const Lanes* x, Lanes bar) const {
    adjoints[reading] += weight * bar;
    for (size_t c = 0; c < covariates; ++c) adjoints[readings + reading * covariates + c] += x[c] * bar;
  }

  const Lanes* values;
  Lanes* adjoints;
  size_t readings, covariates;
};

template <size_t M>
class Regressions {
 public:
  explicit Regressions(const GapLayout& layout) : layout_(layout), n_(layout.row_layout.states) {
    size_t rows = 0;
    for (const GapBatch& batch : layout.batches) {
      reserve(precisions_, (M != 0 ? batch.regressions.size() : 1) * n_ * n_);
      for (const GapBatch::Regression& regression : batch.regressions) rows = std::max(rows, regression.rows);
    }
    reserve(scratch_, (2 * n_ + 3 * rows + 1) * n_);
    for (const InvariantForm::Reading& reading : layout.form.readings)
      is_copy_.push_back(!reading.item || reading.lag > 0 ? 1 : 0);
  }

  HWY_NOINLINE Lanes deviance(const GapBatch& batch, const LeapTable<M>& table, const Lanes* x,
                              Lanes* x_bar) {
    Lanes total = zero();
    // A small inverse is a long chain of divisions. In a loop of their own, those of several gaps overlap.
    const std::span<const GapBatch::Regression> all_gaps = batch.regressions;
    for (size_t k = 0; M != 0 && k < all_gaps.size(); ++k) total += invert(batch, all_gaps[k], table, k);
    for (size_t k = 0; k < all_gaps.size(); ++k) {
      if (M == 0) total += invert(batch, all_gaps[k], table, 0);
      total += of_states(batch, all_gaps[k], table, {layout_, x, x_bar}, M != 0 ? k : 0);
      for (size_t reading = n_; reading < layout_.row_layout.readings; ++reading)
        total += of_other_item(batch, all_gaps[k], reading, x, x_bar);
    }
    return total;
  }

 private:
  // Puts the inverse of S_g in this place, and returns the deviance's term log |S_g|. A state that copies
  // another has neither noise nor residual. It gets a variance of 1, as do all in a lane without this gap.
  HWY_INLINE Lanes invert(const GapBatch& batch, const GapBatch::Regression& regression,
                          const LeapTable<M>& table, size_t place) {
    const Size<M> n = n_;
    const Lanes* const first = as_lanes(batch.data) + regression.counts;
    const Lanes count = *first, *const noise = table.leap(regression.leap).noise;
    const size_t size =
        M != 0 ? 0 : regression.rows * layout_.row_layout.size(batch.leaps[regression.leap].steps);
    Scratch scratch{as_lanes(scratch_)}, its_place{as_lanes(precisions_)};
    LaneMatrix<M, M> precision(n, n, its_place);  // a large one is inverted where it is needed
    for (size_t i = 0; i < n; ++i) {
      for (size_t k = 0; k < i; ++k) precision(i, k) = hn::IfThenElseZero(count > zero(), noise[i * n + k]);
      precision(i, i) = hn::IfThenElse(count > zero(), noise[i * n + i] + all(is_copy_[i]), all(1));
    }
    const size_t share = size / n + 1;  // the rows come from memory meanwhile
    const Lanes log_determinant =
        invert_symmetric(n, precision, scratch, [&](size_t pivot) HWY_ATTR ILDSIM_INLINE {
          for (size_t i = pivot * share; i < std::min(size, (pivot + 1) * share); ++i)
            __builtin_prefetch(first + 1 + i);
        });
    if (M != 0) precision.store(as_lanes(precisions_) + place * n * n);
    return count * log_determinant;
  }

  HWY_INLINE Lanes of_states(const GapBatch& batch, const GapBatch::Regression regression,
                             const LeapTable<M>& table, const Offsets offsets, size_t place) {
    const Size<M> n = n_;
    const RowLayout row_layout = layout_.row_layout;
    const TransitionView<Lanes> leap = table.leap(regression.leap), bar = table.adjoint(regression.leap);
    const size_t gap = batch.leaps[regression.leap].steps;
    const Lanes* row = as_lanes(batch.data) + regression.counts;
    const Lanes count = *row++;
    const Factor precision = plain(as_lanes(precisions_) + place * n * n, n);
    Scratch scratch{as_lanes(scratch_)};
    LaneMatrix<M, M> squares(n, n, scratch);
    if (M != 0) squares.clear();
    Lanes total = zero();

    // Small matrices take one row at a time, in registers, and large ones all rows at once.
    constexpr size_t kRows = M != 0 ? 1 : 0;
    const Size<kRows> rows(regression.rows);
    const size_t row_size = row_layout.size(gap);
    LaneMatrix<kRows, M> before(rows, n, scratch), e(rows, n, scratch), pull(rows, n, scratch);
    for (size_t first = 0; first < regression.rows; first += rows, row += row_size) {
      const auto among = [&](size_t leading) {
        return std::min<size_t>(leading - std::min(leading, first), rows);
      };
      const size_t with_inputs = among(regression.with_inputs), with_states = among(regression.with_states);
      for (size_t r = 0; r < rows; ++r) {
        const Lanes* own = row + r * row_size;
        for (size_t i = 0; i < n; ++i) e(r, i) = own[row_layout.now() + i];
        for (size_t i = 0; (M != 0 || r < with_states) && i < n; ++i)
          before(r, i) = hn::Neg(own[row_layout.before() + i]);  // with its sign turned
        if (r >= with_inputs) continue;
        const Lanes weight = own[RowLayout::kWeight];
        for (size_t i = 0; i < n; ++i) {
          before(r, i) += offsets.of(i, weight, own + row_layout.covariates_before(i));
          pull(r, i) = offsets.of(i, weight, own + row_layout.covariates_now(i)) + weight * leap.shift[i];
        }
        table.add_path(own + row_layout.path(), gap, &pull(r, 0));
        for (size_t i = 0; i < n; ++i) e(r, i) -= pull(r, i);
      }
      const Size<kRows> predicted(with_states);
      if (with_states > 0)
        multiply(predicted, n, n, plain(&before[0], n), transposed(leap.matrix, n), &e[0], &e[0]);
      multiply(rows, n, n, plain(&e[0], n), precision, nullptr, &pull[0]);
      multiply(n, rows, n, transposed(&pull[0], n), plain(&pull[0], n), M != 0 ? &squares[0] : nullptr,
               &squares[0], Fill::kLower);
      for (size_t r = 0; r < rows; ++r) {
        Lanes square = e(r, 0) * pull(r, 0);
        for (size_t i = 1; i < n; ++i) square += e(r, i) * pull(r, i);
        total += square;
        for (size_t i = 0; (M != 0 || r < with_states) && i < n; ++i)
          e(r, i) = hn::Neg(pull(r, i));  // now its adjoint
      }
      if (with_states > 0)
        multiply(n, predicted, n, transposed(&e[0], n), plain(&before[0], n), bar.matrix, bar.matrix);
      if (with_inputs == 0) continue;
      multiply(Size<kRows>(with_inputs), n, n, plain(&e[0], n), plain(leap.matrix, n), nullptr, &before[0]);
      for (size_t r = 0; r < std::min<size_t>(with_inputs, rows); ++r) {
        const Lanes* own = row + r * row_size;
        const Lanes weight = own[RowLayout::kWeight];
        table.add_path_adjoint(own + row_layout.path(), gap, &pull(r, 0));
        for (size_t i = 0; i < n; ++i) {
          bar.shift[i] += weight * pull(r, i);
          offsets.add_adjoint(i, weight, own + row_layout.covariates_now(i), pull(r, i));
          offsets.add_adjoint(i, weight, own + row_layout.covariates_before(i), before(r, i));
        }
      }
    }
    for (size_t i = 0; i < n; ++i) {
      for (size_t k = 0; k <= i; ++k)
        bar.noise[i * n + k] += all(k < i ? 1 : 0.5) * (squares(i, k) - count * precision(i, k));
    }
    return total;
  }

  HWY_NOINLINE Lanes of_other_item(const GapBatch& batch, const GapBatch::Regression& regression,
                                   size_t reading, const Lanes* x, Lanes* x_bar) const {
    const RowLayout& row_layout = layout_.row_layout;
    const Offsets offsets(layout_, x, x_bar);
    const size_t loadings = layout_.others + (reading - n_) * (n_ + 1), variance = loadings + n_;
    const Lanes* row = as_lanes(batch.data) + regression.counts;
    const Lanes count = *row++, precision = all(1) / x[variance];
    Lanes squares = zero();
    for (size_t r = 0; r < regression.rows; ++r, row += row_layout.size(batch.leaps[regression.leap].steps)) {
      const Lanes weight = row[RowLayout::kWeight];
      const auto value = [&](size_t k) HWY_ATTR ILDSIM_INLINE {
        return row[row_layout.now() + k] - offsets.of(k, weight, row + row_layout.covariates_now(k));
      };
      Lanes e = value(reading);
      for (size_t i = 0; i < n_; ++i) e -= x[loadings + i] * value(i);
      const Lanes pull = e * precision;
      squares += e * pull;
      offsets.add_adjoint(reading, weight, row + row_layout.covariates_now(reading), pull);
      for (size_t i = 0; i < n_; ++i) {
        x_bar[loadings + i] += pull * value(i);
        offsets.add_adjoint(i, weight, row + row_layout.covariates_now(i), hn::Neg(pull * x[loadings + i]));
      }
    }
    x_bar[variance] += all(0.5) * (squares - count) * precision;
    return squares + count * checked_log(x[variance]);
  }

  const GapLayout& layout_;
  Size<M> n_;
  std::vector<double> is_copy_;  // by state, 1 or 0
  AlignedDoubles precisions_, scratch_;
};

}  // namespace ildsim::multilevel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
