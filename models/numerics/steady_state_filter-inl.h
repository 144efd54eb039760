// The rest of a series of one state once its variance has settled, forward and backward, in the terms of
// univariate_filter-inl.h. With the gain g = m / F fixed, and q = b - w a where b depends on the data alone,
// the predicted state and its adjoint follow
//
//   a' = T (1 - g w) a + T g b + c          a_bar = T (1 - g w) a_bar' + q / F
//
// which is one multiply-add from step to step. Everything else is a sum that stays in a register.
#if defined(ILDSIM_NUMERICS_STEADY_STATE_FILTER_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ILDSIM_NUMERICS_STEADY_STATE_FILTER_INL_H
#undef ILDSIM_NUMERICS_STEADY_STATE_FILTER_INL_H
#else
#define ILDSIM_NUMERICS_STEADY_STATE_FILTER_INL_H
#endif

#include "models/numerics/univariate_filter-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ildsim::HWY_NAMESPACE {

struct SteadySeries {
  const Lanes* y;  // by step, `row_size` apart; nothing is missing before a lane's end
  size_t row_size;
  size_t items;
  size_t steps;
  Lanes* work;  // room for two numbers a step
};

// Returns the deviance without the terms log F. `last` holds the records of the step before the series, and
// `bar` gets their adjoints.
HWY_MAYBE_UNUSED inline Lanes filter_steady_state(const SteadySeries series,
                                                  const UnivariateStep<1>::System system,
                                                  const UnivariateStep<1>::System system_bar,
                                                  const UnivariateStep<1>::Records last,
                                                  const UnivariateStep<1>::Records bar) {
  using Item = StateShape;
  enum : size_t { kColumn = 1, kInverse, kWeight };  // m, 1 / F and w follow the variance in its record
  enum : size_t { kMatrix, kNoise, kShift };
  const bool pooled = series.items > 1;
  const Lanes t = system.transition[kMatrix], c = system.transition[kShift];
  const Lanes m = last.covariance[kColumn], inverse = last.covariance[kInverse], w = last.covariance[kWeight];
  const Lanes gain = m * inverse, decay = t * (all(1) - gain * w);
  Lanes* const states = series.work;
  Lanes* const scores = states + series.steps;  // b, then q, then its adjoint

  for (size_t j = 0; j < series.items; ++j) {
    const Lanes* z = system.measurement + j * Item::kOwnItemSize;
    const Lanes weight = pooled ? z[Item::kLoading] * z[Item::kPrecision] : z[Item::kLoading],
                offset = z[Item::kOffset];
    for (size_t i = 0; i < series.steps; ++i)
      scores[i] = weight * (series.y[i * series.row_size + j] - offset) + (j > 0 ? scores[i] : zero());
  }
  Lanes a = t * last.mean[0] + c;
  for (size_t i = 0; i < series.steps; ++i) {
    const Lanes b = scores[i];
    states[i] = a;
    scores[i] = hn::IfThenElseZero(is_seen(b), b - w * a);
    a = hn::IfThenElseZero(is_seen(b), hn::MulAdd(decay, a, t * gain * b + c));
  }

  Lanes a_bar = zero(), t_bar = zero(), c_bar = zero(), gain_bar = zero(), q_squares = zero(),
        q_bars = zero(), q_bar_states = zero();
  const Lanes own_gain = pooled ? gain : zero();
  for (size_t i = series.steps; i-- > 0;) {
    const Lanes q = scores[i], q_bar = t * gain * a_bar + own_gain * q;
    t_bar += a_bar * (states[i] + gain * q);
    gain_bar += a_bar * q;
    q_squares += q * q;
    q_bars += q_bar;
    q_bar_states += q_bar * states[i];
    scores[i] = q_bar;
    a_bar = hn::MulAdd(decay, a_bar, inverse * q);
    c_bar += a_bar;
  }
  system_bar.transition[kMatrix] += t_bar + a_bar * last.mean[0];
  system_bar.transition[kShift] += c_bar;
  bar.mean[0] = t * a_bar;
  gain_bar = t * gain_bar + (pooled ? all(0.5) * q_squares : zero());
  bar.covariance[kColumn] += gain_bar * inverse;
  bar.covariance[kInverse] += gain_bar * m;

  Lanes deviance = hn::Neg(own_gain * q_squares);
  for (size_t j = 0; j < series.items; ++j) {
    const Lanes* z = system.measurement + j * Item::kOwnItemSize;
    Lanes* z_bar = system_bar.measurement + j * Item::kOwnItemSize;
    const Lanes loading = z[Item::kLoading], offset = z[Item::kOffset],
                precision = pooled ? z[Item::kPrecision] : inverse,
                weight = pooled ? loading * precision : loading;
    Lanes count = zero(), errors = zero(), squares = zero(), with_states = zero(), with_q_bars = zero();
    for (size_t i = 0; i < series.steps; ++i) {
      const Lanes y = series.y[i * series.row_size + j];
      const Lanes e = hn::IfThenElseZero(is_seen(y), y - offset - loading * states[i]);
      count += hn::IfThenElseZero(is_seen(y), all(1));
      errors += e;
      squares += e * e;
      with_states += e * states[i];
      with_q_bars += e * scores[i];
    }
    // Of two products the compiler may fuse either, and a change in rounding changes every later draw.
    deviance += hn::MulAdd(count, z[Item::kLogVariance], precision * squares);
    z_bar[Item::kLoading] += hn::NegMulAdd(weight, q_bar_states, precision * with_states) +
                             (pooled ? precision * with_q_bars : with_q_bars);
    z_bar[Item::kOffset] += hn::MulSub(precision, errors, weight * q_bars);
    if (pooled)
      z_bar[Item::kPrecision] +=
          loading * with_q_bars + all(0.5) * (count * z[Item::kPooledVariance] - squares);
    if (!pooled) bar.covariance[kInverse] -= all(0.5) * squares;
  }
  return deviance;
}

}  // namespace ildsim::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
