// The kernel behind likelihood.hpp. It computes the deviance, -2 log L, in three layers:
//
//   1. Each item is measured from the person's own mean of it. What the random intercept u adds to that mean
//      is a constant offset, and the offsets of a group of items act on the factor only through one sum.
//   2. At each occasion the items of a factor collapse to one observation of it, with weight
//      w = sum of lambda^2 / var_e and score b = sum of lambda y / var_e.
//   3. The Kalman filter runs on the factors, with one extra column per group, and the offsets are
//      integrated out at the end.
#include "models/families/ouf/likelihood.hpp"

#include <numbers>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "models/families/ouf/likelihood.cpp"
#include <hwy/foreach_target.h>

#include "models/families/ouf/measurement-inl.h"
#include "models/numerics/information_filter-inl.h"
#include "models/numerics/offsets-inl.h"
#include "models/numerics/ou_transition-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ildsim::ouf::HWY_NAMESPACE {
namespace {

// P is the number of factors, or 0 for any.
template <size_t P>
class Kernel final : public Likelihood {
 public:
  explicit Kernel(const Panel& panel)
      : panel_(panel), p_(panel.structure.factors.size()), transition_(p_), measurement_(panel) {}

  double evaluate(const Whitened& parameters, Whitened& gradient) override {
    for (const double entry : parameters.drift) {
      if (!std::isfinite(entry)) return kMissing;
    }
    transition_.set_drift(parameters.drift);
    measurement_.set_parameters(parameters);
    const size_t side = p_ + panel_.structure.items.size() + 1;
    Scratch scratch{reserve(scratch_, kMatricesInUse * side * side)};
    LaneMatrix<P, P> root(p_, p_, scratch);
    LaneMatrix<P, P> root_bar(p_, p_, scratch);
    for (size_t i = 0; i < root.size(); ++i) root[i] = all(parameters.root[i]);
    root_bar.clear();

    LogSum log_det;
    Lanes quadratic = zero();
    for (const Block& block : panel_.blocks) {
      quadratic += block.by_item ? run<true>(block, root, root_bar, log_det, scratch)
                                 : run<false>(block, root, root_bar, log_det, scratch);
    }
    const double deviance = sum(quadratic) + log_det.total() + measurement_.finish(gradient);
    transition_.drift_gradient(gradient.drift);
    for (size_t i = 0; i < root.size(); ++i) gradient.root[i] = sum(root_bar[i]);
    for (auto* part : {&gradient.lambda, &gradient.mean, &gradient.var_u, &gradient.var_e, &gradient.drift,
                       &gradient.root}) {
      for (double& entry : *part) entry *= -0.5;
    }
    return -0.5 * deviance;
  }

 private:
  // No more arrays than this are alive at once, and none is larger than (factors + items + 1) squared.
  static constexpr size_t kMatricesInUse = 24;

  template <bool kByItem>
  static constexpr size_t kColumns = kByItem || P == 0 ? 0 : P + 1;

  // The quadratic part of one block's deviance. Adds to the gradient.
  template <bool kByItem, size_t C = kColumns<kByItem>>
  HWY_NOINLINE Lanes run(const Block& block, const LaneMatrix<P, P>& root, LaneMatrix<P, P>& root_bar,
                         LogSum& log_det, Scratch scratch) {
    const Size<C> columns(1 + (kByItem ? panel_.structure.items.size() : p_));
    OffsetPrior<C> prior(columns, scratch);
    OffsetPrior<C> prior_bar(columns, scratch);
    LaneMatrix<C, C> gram(columns, columns, scratch);
    Lanes quadratic = measurement_.offset_prior<kByItem>(block, prior, log_det);
    const Lanes* tape = forward<kByItem>(block, columns, root, gram, log_det, scratch);
    quadratic += integrate_offsets(gram, prior, prior_bar, log_det, scratch);
    backward<kByItem>(block, columns, root, gram, root_bar, tape, scratch);
    measurement_.offset_prior_backward<kByItem>(block, prior_bar);
    return quadratic;
  }

  // Sets `gram`, and returns the end of the tape.
  template <bool kByItem, size_t C>
  HWY_INLINE const Lanes* forward(const Block& block, Size<C> columns, const LaneMatrix<P, P>& root,
                                  LaneMatrix<C, C>& gram, LogSum& log_det, Scratch scratch) {
    const size_t factors = p_;
    KalmanState<P, C> state(p_, columns, scratch);
    LaneMatrix<P, P> a(p_, p_, scratch);
    LaneVector<C> b(columns, scratch);
    size_t tape_size = block.steps * (state.predict_tape_size() + p_ * state.update_tape_size(p_));
    for (const double gap : block.longest_gap) tape_size += transition_.tape_size(transition_.squarings(gap));
    Lanes* tape = reserve(tape_, tape_size);

    gram.clear();
    state.mean.clear();
    state.covariance.clear();
    for (size_t f = 0; f < factors; ++f) state.covariance(f, f) = all(1);
    for (size_t t = 0; t < block.steps; ++t) {
      if (t > 0) {
        const size_t squarings = transition_.squarings(block.longest_gap[t]);
        transition_.forward(as_lanes(block.gap)[t], squarings, a, tape, scratch);
        tape += transition_.tape_size(squarings);
        predict(state, a, tape, scratch);
        tape += state.predict_tape_size();
      }
#pragma GCC unroll 4
      for (size_t f = 0; f < factors; ++f) {
        const Lanes w = measurement_.collapse<kByItem>(block, t, f, b);
        update(state, {root.row(f), f + 1}, w, b, gram, log_det, tape, scratch);
        tape += state.update_tape_size(f + 1);
      }
    }
    return tape;
  }

  template <bool kByItem, size_t C>
  HWY_INLINE void backward(const Block& block, Size<C> columns, const LaneMatrix<P, P>& root,
                           const LaneMatrix<C, C>& gram_bar, LaneMatrix<P, P>& root_bar, const Lanes* tape,
                           Scratch scratch) {
    const size_t factors = p_;
    KalmanState<P, C> bar(p_, columns, scratch);
    LaneMatrix<P, P> a_bar(p_, p_, scratch);
    bar.mean.clear();
    bar.covariance.clear();
    for (size_t t = block.steps; t-- > 0;) {
#pragma GCC unroll 4
      for (size_t done = 0; done < factors; ++done) {
        const size_t f = factors - 1 - done;
        tape -= bar.update_tape_size(f + 1);
        measurement_.collapse_backward<kByItem>(
            block, t, f,
            update_backward(bar, {root.row(f), f + 1}, &root_bar(f, 0), gram_bar, tape, scratch));
      }
      if (t > 0) {
        const size_t squarings = transition_.squarings(block.longest_gap[t]);
        tape -= bar.predict_tape_size();
        predict_backward(bar, a_bar, tape, scratch);
        tape -= transition_.tape_size(squarings);
        transition_.backward(as_lanes(block.gap)[t], squarings, a_bar, tape, scratch);
      }
    }
  }

  const Panel& panel_;
  Size<P> p_;
  OuTransition<P> transition_;
  Measurement measurement_;
  AlignedDoubles tape_;
  AlignedDoubles scratch_;
};

}  // namespace

std::unique_ptr<Likelihood> make_kernel(const Panel& panel) {
  return make_sized<Likelihood, Kernel>(panel.structure.factors.size(), panel);
}

}  // namespace ildsim::ouf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
#include "models/numerics/dispatch.hpp"

namespace ildsim::ouf {

std::unique_ptr<Likelihood> make_likelihood(const Panel& panel, Simd simd) {
  return ILDSIM_KERNEL(simd, make_kernel)(panel);
}

}  // namespace ildsim::ouf
#endif
