// The rest of a series of one state once its variance has settled, forward and backward, in the terms of
// sequential-inl.h. With the gain g = m / F fixed, and q = b - w a where b depends on the data alone, the
// predicted state and its adjoint follow
//
//   a' = T (1 - g w) a + T g b + c          a_bar = T (1 - g w) a_bar' + q / F
//
// which is one multiply-add from step to step. Everything else is a sum that stays in a register.
#if defined(ILDSIM_NUMERICS_SETTLED_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ILDSIM_NUMERICS_SETTLED_INL_H
#undef ILDSIM_NUMERICS_SETTLED_INL_H
#else
#define ILDSIM_NUMERICS_SETTLED_INL_H
#endif

#include "models/numerics/sequential-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ildsim::HWY_NAMESPACE {

struct SettledSeries {
  const Lanes* y;  // by step, `row_size` apart; nothing is missing before a lane's end
  size_t row_size;
  size_t items;
  size_t steps;
  Lanes* work;  // room for two numbers a step
};

// Returns the deviance without the terms log F. `last` holds the records of the step before the series, and
// `bar` gets their adjoints.
HWY_MAYBE_UNUSED inline Lanes filter_settled(const SettledSeries series,
                                             const SequentialStep<1>::System system,
                                             const SequentialStep<1>::System system_bar,
                                             const SequentialStep<1>::Records last,
                                             const SequentialStep<1>::Records bar) {
  const auto is_seen = [](Lanes y)
                           HWY_ATTR ILDSIM_INLINE { return y == y; };  // NOLINT(misc-redundant-expression)
  const bool pooled = series.items > 1;
  const Lanes t = system.transition[0], c = system.transition[2];
  const Lanes m = last.covariance[1], inverse = last.covariance[2], w = last.covariance[3];
  const Lanes gain = m * inverse, decay = t * (all(1) - gain * w);
  Lanes* const states = series.work;
  Lanes* const scores = states + series.steps;  // b, then q, then its adjoint

  for (size_t j = 0; j < series.items; ++j) {
    const Lanes* z = system.measurement + j * StateShape::kOwnItemSize;
    const Lanes weight = pooled ? z[0] * z[2] : z[0], offset = z[1];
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
  system_bar.transition[0] += t_bar + a_bar * last.mean[0];
  system_bar.transition[2] += c_bar;
  bar.mean[0] = t * a_bar;
  gain_bar = t * gain_bar + (pooled ? all(0.5) * q_squares : zero());
  bar.covariance[1] += gain_bar * inverse;
  bar.covariance[2] += gain_bar * m;

  Lanes deviance = hn::Neg(own_gain * q_squares);
  for (size_t j = 0; j < series.items; ++j) {
    const Lanes* z = system.measurement + j * StateShape::kOwnItemSize;
    Lanes* z_bar = system_bar.measurement + j * StateShape::kOwnItemSize;
    const Lanes loading = z[0], offset = z[1], precision = pooled ? z[2] : inverse,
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
    deviance += precision * squares + count * z[4];
    z_bar[0] +=
        precision * with_states - weight * q_bar_states + (pooled ? precision * with_q_bars : with_q_bars);
    z_bar[1] += precision * errors - weight * q_bars;
    if (pooled) z_bar[2] += loading * with_q_bars + all(0.5) * (count * z[3] - squares);
    if (!pooled) bar.covariance[2] -= all(0.5) * squares;
  }
  return deviance;
}

}  // namespace ildsim::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
