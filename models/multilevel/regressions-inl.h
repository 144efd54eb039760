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
  HWY_INLINE Offsets(const GapPlan& plan, const Lanes* x, Lanes* x_bar)
      : values(x + plan.offsets),
        adjoints(x_bar + plan.offsets),
        readings(plan.layout.readings),
        covariates(plan.layout.shifting) {}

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
  explicit Regressions(const GapPlan& plan) : plan_(plan), n_(plan.layout.states) {
    reserve(scratch_, 2 * n_ * n_ + 8 * n_);
    for (size_t s = 0; s < n_ && !plan.form.readings.empty(); ++s) {
      if (!plan.form.readings[s].item || plan.form.readings[s].lag > 0) copies_.push_back(s);
    }
  }

  HWY_NOINLINE Lanes deviance(const GapBundle& bundle, const LeapTable<M>& table, const Lanes* x,
                              Lanes* x_bar) {
    Lanes total = zero();
    for (const GapBundle::Regression& regression : bundle.regressions) {
      total += of_states(bundle, regression, table, {plan_, x, x_bar});
      for (size_t reading = n_; reading < plan_.layout.readings; ++reading)
        total += of_other_item(bundle, regression, reading, x, x_bar);
    }
    return total;
  }

 private:
  HWY_INLINE Lanes of_states(const GapBundle& bundle, const GapBundle::Regression regression,
                             const LeapTable<M>& table, const Offsets offsets) {
    const Size<M> n = n_;
    const RowLayout layout = plan_.layout;
    const LeapView<M> leap = table.leap(regression.leap), bar = table.adjoint(regression.leap);
    const size_t gap = bundle.leaps[regression.leap].steps;
    const Lanes* row = as_lanes(bundle.data) + regression.counts;
    const Lanes count = *row++;
    Scratch scratch{as_lanes(scratch_)};
    LaneMatrix<M, M> precision(n, n, scratch), squares(n, n, scratch);
    LaneVector<M> before(n, scratch), e(n, scratch), pull(n, scratch);

    // A state that copies another has neither noise nor residual. It gets a variance of 1, as do all states
    // in a lane without this gap.
    for (const size_t s : copies_) leap.noise[s * n + s] += all(1);
    for (size_t i = 0; i < n; ++i) {
      for (size_t k = 0; k <= i; ++k)
        precision(i, k) = hn::IfThenElse(count > zero(), leap.noise[i * n + k], all(i == k ? 1 : 0));
    }
    for (const size_t s : copies_) leap.noise[s * n + s] = zero();
    Lanes total = count * invert_symmetric(n, precision, scratch);
    squares.clear();

    for (size_t r = 0; r < regression.rows; ++r, row += layout.size(gap)) {
      const bool has_inputs = r < regression.with_inputs, has_states = r < regression.with_states;
      const Lanes weight = row[RowLayout::kWeight];
      before.load(row + layout.before());
      for (size_t i = 0; i < n; ++i) e[i] = hn::Neg(row[layout.now() + i]);  // e has its sign turned
      if (has_inputs) {
        for (size_t i = 0; i < n; ++i) {
          before[i] -= offsets.of(i, weight, row + layout.covariates_before(i));
          e[i] += offsets.of(i, weight, row + layout.covariates_now(i)) + weight * leap.shift[i];
        }
        table.add_path(row + layout.path(), gap, &e[0]);
      }
      if (has_states) add_product(n, plain(leap.matrix, n), &before[0], &e[0]);
      for (size_t i = 0; i < n; ++i) {
        Lanes entry = zero();
        for (size_t k = 0; k < n; ++k) entry -= precision(i, k) * e[k];
        total -= entry * e[i];
        pull[i] = entry;
        for (size_t k = 0; k <= i; ++k) squares(i, k) += entry * pull[k];
      }
      if (has_states) add_outer(n, &pull[0], &before[0], bar.matrix);
      if (!has_inputs) continue;
      table.add_path_adjoint(row + layout.path(), gap, &pull[0]);
      before.clear();
      add_product(n, transposed(leap.matrix, n), &pull[0], &before[0]);
      for (size_t i = 0; i < n; ++i) {
        bar.shift[i] += weight * pull[i];
        offsets.add_adjoint(i, weight, row + layout.covariates_now(i), pull[i]);
        offsets.add_adjoint(i, weight, row + layout.covariates_before(i), hn::Neg(before[i]));
      }
    }
    for (size_t i = 0; i < n; ++i) {
      for (size_t k = 0; k <= i; ++k)
        bar.noise[i * n + k] += all(k < i ? 1 : 0.5) * (squares(i, k) - count * precision(i, k));
    }
    return total;
  }

  HWY_NOINLINE Lanes of_other_item(const GapBundle& bundle, const GapBundle::Regression& regression,
                                   size_t reading, const Lanes* x, Lanes* x_bar) const {
    const RowLayout& layout = plan_.layout;
    const Offsets offsets(plan_, x, x_bar);
    const size_t loadings = plan_.others + (reading - n_) * (n_ + 1), variance = loadings + n_;
    const Lanes* row = as_lanes(bundle.data) + regression.counts;
    const Lanes count = *row++, precision = all(1) / x[variance];
    Lanes squares = zero();
    for (size_t r = 0; r < regression.rows; ++r, row += layout.size(bundle.leaps[regression.leap].steps)) {
      const Lanes weight = row[RowLayout::kWeight];
      const auto value = [&](size_t k) HWY_ATTR ILDSIM_INLINE {
        return row[layout.now() + k] - offsets.of(k, weight, row + layout.covariates_now(k));
      };
      Lanes e = value(reading);
      for (size_t i = 0; i < n_; ++i) e -= x[loadings + i] * value(i);
      const Lanes pull = e * precision;
      squares += e * pull;
      offsets.add_adjoint(reading, weight, row + layout.covariates_now(reading), pull);
      for (size_t i = 0; i < n_; ++i) {
        x_bar[loadings + i] += pull * value(i);
        offsets.add_adjoint(i, weight, row + layout.covariates_now(i), hn::Neg(pull * x[loadings + i]));
      }
    }
    x_bar[variance] += all(0.5) * (squares - count) * precision;
    return squares + count * checked_log(x[variance]);
  }

  const GapPlan& plan_;
  Size<M> n_;
  std::vector<size_t> copies_;
  AlignedDoubles scratch_;
};

}  // namespace ildsim::multilevel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
