// Each person's log-likelihood with the states integrated out (Sørensen, eq. 2.7), by the Kalman filter:
//
//   -2 log L = the sum over steps and observations of log(2 pi F) + e^2 / F
//
// and its backward pass, over a tile of persons. density.cpp adds the constant 2 pi.
// numerics/univariate_filter-inl.h has one step. Time is the outer loop and the tile's vectors the inner one,
// so that the processor has several independent recursions in flight.
#if defined(ILDSIM_MULTILEVEL_FILTER_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ILDSIM_MULTILEVEL_FILTER_INL_H
#undef ILDSIM_MULTILEVEL_FILTER_INL_H
#else
#define ILDSIM_MULTILEVEL_FILTER_INL_H
#endif

#include <algorithm>

#include "models/multilevel/transition_kernel-inl.h"
#include "models/numerics/steady_state_filter-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ildsim::multilevel::HWY_NAMESPACE {

using namespace ::ildsim::HWY_NAMESPACE;  // NOLINT(google-build-using-namespace)

// The values of the time inputs at every time point, and their adjoints, which are sums over lanes. There is
// room for a person's lane to run on past the last time point.
class TimeTable {
 public:
  explicit TimeTable(const KernelLayout& layout) {
    for (const PersonBatch& batch : layout.person_batches) stride_ = std::max(stride_, batch.steps);
    stride_ += layout.levels[kTimes].vectors * kWidth;
    values_.resize(layout.model.time_inputs.size() * stride_);
    adjoints_.resize(layout.model.time_inputs.size() * stride_ * kWidth);
  }

  double* values(size_t time_input) { return values_.data() + time_input * stride_; }
  Lanes* adjoints(size_t time_input) { return as_lanes(adjoints_) + time_input * stride_; }
  void clear_adjoints() { std::fill(adjoints_.begin(), adjoints_.end(), 0.0); }

  HWY_INLINE void feed(const StepProgram& layout, const PersonBatch& batch, size_t step,
                       Lanes* registers) const {
    if (layout.feeds.empty()) return;
    const double* now = values_.data() + step;
    const size_t stride = stride_, first = batch.first_times[0];
    if (batch.same_times) {
      for (const auto [time_input, base, result] : layout.feeds)
        registers[result] = registers[base] + all(now[time_input * stride + first]);
      return;
    }
    for (const auto [time_input, base, result] : layout.feeds) {
      HWY_ALIGN double gathered[kWidth];
      for (size_t lane = 0; lane < kWidth; ++lane)
        gathered[lane] = now[time_input * stride + batch.first_times[lane]];
      registers[result] = registers[base] + hn::Load(LaneTag(), gathered);
    }
  }

  HWY_INLINE void feed_backward(const StepProgram& layout, const PersonBatch& batch, size_t step,
                                Lanes* bar) {
    if (layout.feeds.empty()) return;
    Lanes* now = as_lanes(adjoints_) + step;
    const size_t stride = stride_, first = batch.first_times[0];
    const bool same_times = batch.same_times;
    for (const auto [time_input, base, result] : layout.feeds) {
      const Lanes adjoint = bar[result];
      bar[result] = zero();
      bar[base] += adjoint;
      if (same_times) {
        now[time_input * stride + first] += adjoint;
        continue;
      }
      HWY_ALIGN double parts[kWidth];
      hn::Store(adjoint, LaneTag(), parts);
      for (size_t lane = 0; lane < kWidth; ++lane)
        adjoints_[(time_input * stride + batch.first_times[lane] + step) * kWidth + lane] += parts[lane];
    }
  }

 private:
  size_t stride_ = 0;
  std::vector<double> values_;
  AlignedDoubles adjoints_;
};

// The sampler's coordinates z and their adjoints. Only the filter of joint-inl.h has any among them.
struct Coordinates {
  const double* values;
  double* adjoints;
};

class Filter {
 public:
  virtual ~Filter() = default;
  // The log-likelihood of these persons, without its constant. It reads the system from the registers, and
  // adds to the adjoints there.
  virtual double run(std::span<const PersonBatch> tile, Registers& registers, TimeTable& times,
                     Coordinates z) = 0;

  static constexpr size_t kLargestTile = 4;
  // Of the last run, by vector: -2 times each person's part of it.
  HWY_INLINE Lanes* deviances() { return as_lanes(deviances_); }

 protected:
  HWY_INLINE double log_likelihood(size_t vectors) {
    Lanes total = zero();
    for (size_t v = 0; v < vectors; ++v) total += deviances()[v];
    return -0.5 * sum(total);
  }

 private:
  AlignedDoubles deviances_ = AlignedDoubles(kLargestTile * kWidth);
};

template <size_t M>
class SizedFilter final : public Filter {
  using Step = UnivariateStep<M>;
  using Records = typename Step::Records;

 public:
  explicit SizedFilter(const KernelLayout& layout)
      : layout_(layout),
        states_(layout.shape.states.size()),
        items_(layout.model.system.items.size()),
        row_size_(items_ + layout.model.step_covariates.size()),
        jump_shape_(without_lags(layout.shape)),
        step_(layout.shape, {reserve(scratch_, Step::scratch_size(states_))}),
        jump_(jump_shape_, {as_lanes(scratch_)}),
        transitions_(make_transition_kernel(layout)) {}

  double run(std::span<const PersonBatch> tile, Registers& registers, TimeTable& times,
             Coordinates /*z*/) override {
    Pass pass{tile, registers, times};
    for (const PersonBatch& batch : tile) pass.steps = std::max(pass.steps, batch.steps);
    std::fill_n(deviances(), tile.size(), zero());
    if (transitions_) transitions_->begin(tile, registers, deviances());
    start(pass);
    typename Step::Deviance parts[kLargestTile];
    forward<true>(pass, 0, parts);
    run_settled(pass, parts);
    for (size_t v = 0; v < tile.size(); ++v) {
      Lanes total = parts[v].terms + parts[v].log_variances.by_lane();
      if (tile[v].steps > pass.updated) {
        const Lanes later = *as_lanes(tile[v].lengths) - all(static_cast<double>(pass.updated));
        total += hn::IfThenElseZero(later > zero(),
                                    later * step_.log_variances(at(pass, 0, pass.updated, v).covariance));
      }
      deviances()[v] += hn::IfThenElse(parts[v].least_variance > zero(), total, not_a_number());
    }

    backward<true>(pass, 0, pass.updated);
    for (size_t v = 0; v < tile.size(); ++v) {
      Lanes* bar = registers.adjoints(v);
      for (size_t i = 0; i < states_; ++i) {
        bar[layout_.initial_means + i] += pass.bar.mean[v * step_.mean_size() + i];
        for (size_t k = 0; k <= i; ++k) {
          bar[layout_.initial_variances + triangle(i) + k] +=
              all(k < i ? 2 : 1) * pass.bar.covariance[v * step_.covariance_size() + triangle(i) + k];
        }
      }
    }
    if (transitions_) transitions_->finish();
    return log_likelihood(tile.size());
  }

 private:
  struct Pass {
    std::span<const PersonBatch> tile;
    Registers& registers;
    TimeTable& times;
    size_t steps = 0;
    size_t may_settle = 0;
    size_t updated = 0;  // the steps before this one have covariances of their own; the others use the last
    Records tape{};      // record t is from before step t, and has a part for each vector
    Records bar{};
    const uint8_t* jumps = nullptr;  // by step, if any person of the tile has one
  };

  static StateShape without_lags(StateShape shape) {
    for (StateShape::State& state : shape.states) state.is_lag = false;
    return shape;
  }

  HWY_INLINE size_t phase(size_t t) const { return std::min(t, layout_.transitions.size() - 1); }
  HWY_INLINE static bool is_jump(const Pass& pass, size_t t) {
    return pass.jumps != nullptr && pass.jumps[t];
  }
  HWY_INLINE const StepProgram& step_program(const Pass& pass, size_t t) const {
    return is_jump(pass, t) ? layout_.jump_step : layout_.steps[phase(t)];
  }
  HWY_INLINE size_t transition_of(const Pass& pass, size_t t) const {
    return is_jump(pass, t) ? layout_.jump : layout_.transitions[phase(t)];
  }

  HWY_INLINE Records at(const Pass& pass, size_t mean, size_t covariance, size_t v) const {
    return {pass.tape.mean + (mean * pass.tile.size() + v) * step_.mean_size(),
            pass.tape.covariance + (covariance * pass.tile.size() + v) * step_.covariance_size()};
  }

  void start(Pass& pass) {
    const size_t count = pass.tile.size(), means = count * step_.mean_size(),
                 covariances = count * step_.covariance_size();
    pass.bar = {reserve(means_, (pass.steps + 2) * means),
                reserve(covariances_, (pass.steps + 2) * covariances)};
    pass.tape = {pass.bar.mean + means, pass.bar.covariance + covariances};
    std::fill_n(pass.bar.mean, 2 * means, zero());
    std::fill_n(pass.bar.covariance, 2 * covariances, zero());
    pass.may_settle = layout_.can_settle ? layout_.transitions.size() - 1 : pass.steps;
    for (size_t v = 0; v < count; ++v) {
      pass.may_settle = std::max(pass.may_settle, pass.tile[v].complete_from);
      const Lanes* x = pass.registers.values(v);
      std::copy_n(x + layout_.initial_means, states_, at(pass, 0, 0, v).mean);
      std::copy_n(x + layout_.initial_variances, triangle(states_), at(pass, 0, 0, v).covariance);
      for (const size_t t : pass.tile[v].jumps) {
        if (pass.jumps == nullptr) jumps_.assign(pass.steps, 0);
        pass.jumps = jumps_.data();
        jumps_[t] = 1;
        pass.may_settle = std::max(pass.may_settle, t + 1);
      }
    }
  }

  // The steps after the covariances have settled, forward and backward.
  void run_settled(Pass& pass, typename Step::Deviance* parts) {
    if constexpr (M == 1) {
      if (layout_.shape.other_items == 0 && layout_.steps.back().empty()) {
        for (size_t v = 0; v < pass.tile.size(); ++v) {
          if (pass.tile[v].steps <= pass.updated) continue;
          const size_t steps = pass.tile[v].steps - pass.updated;
          Lanes* x = pass.registers.values(v);
          Lanes* x_bar = pass.registers.adjoints(v);
          parts[v].terms += filter_steady_state(
              {as_lanes(pass.tile[v].data) + pass.updated * row_size_, row_size_, items_, steps,
               reserve(work_, 2 * steps)},
              {x + layout_.transitions.back(), x + layout_.measurement},
              {x_bar + layout_.transitions.back(), x_bar + layout_.measurement},
              at(pass, pass.updated, pass.updated, v),
              {pass.bar.mean + v * step_.mean_size(), pass.bar.covariance + v * step_.covariance_size()});
        }
        return;
      }
    }
    forward<false>(pass, pass.updated, parts);
    backward<false>(pass, pass.updated, pass.steps);
  }

  // Computes the entries of the system that change from step to step, or again those that the backward pass
  // reads.
  HWY_NOINLINE void prepare(const Pass& pass, size_t t, bool again) const {
    const StepProgram& step = step_program(pass, t);
    if (step.by_kernel) transitions_->set_transition(t, again);
    if (!step.has_formulas()) return;
    const std::vector<Slot>& covariates = layout_.model.step_covariates;
    for (size_t v = 0; v < pass.tile.size(); ++v) {
      if (t >= pass.tile[v].steps) continue;
      Lanes* x = pass.registers.values(v);
      const Lanes* row = as_lanes(pass.tile[v].data) + t * row_size_ + items_;
      for (size_t c = 0; c < covariates.size(); ++c) x[covariates[c]] = row[c];
      pass.times.feed(step, pass.tile[v], t, x);
    }
    if (!step.program.empty()) pass.registers.forward(step.program, pass.tile.size());
  }

  HWY_NOINLINE void prepare_backward(const Pass& pass, size_t t) const {
    const StepProgram& step = step_program(pass, t);
    if (step.by_kernel) transitions_->take_adjoints(t);
    if (!step.has_formulas()) return;
    if (!step.program.empty()) pass.registers.backward(step.program, pass.tile.size());
    for (size_t v = 0; v < pass.tile.size(); ++v) {
      if (t < pass.tile[v].steps) pass.times.feed_backward(step, pass.tile[v], t, pass.registers.adjoints(v));
    }
  }

  // With kUpdate it stops once the covariances have settled. Both passes copy what they need to local
  // variables, since the compiler must assume that any store of lanes changes a member.
  template <bool kUpdate>
  HWY_NOINLINE void forward(Pass& pass, size_t first, typename Step::Deviance* parts) const {
    Step step = step_;
    const std::span<const PersonBatch> tile = pass.tile;
    const size_t count = tile.size(), steps = pass.steps, stride = pass.registers.stride();
    const size_t mean_size = step.mean_size(), covariance_size = step.covariance_size();
    const size_t measurement = layout_.measurement, row_size = row_size_,
                 changes_until = pass.jumps != nullptr ? pass.steps : layout_.transitions.size() - 1;
    Lanes* const registers = pass.registers.values(0);
    size_t transition = 0;
    bool varies = false, settled = false;
    Records from = at(pass, first, first, 0);
    for (size_t t = first; t < steps && !settled; ++t) {
      if (t <= changes_until || t == first) {
        if (M != 1) step = is_jump(pass, t) ? jump_ : step_;
        transition = transition_of(pass, t);
        varies = !step_program(pass, t).empty();
      }
      if (varies) prepare(pass, t, false);
      if (kUpdate) {
        settled = t >= pass.may_settle;
        pass.updated = t + 1;
      }
      const Lanes time = all(static_cast<double>(t));
      for (size_t v = 0; v < count; ++v) {
        if (t >= tile[v].steps) continue;
        Lanes* x = registers + v * stride;
        const Records before{from.mean + v * mean_size, from.covariance + v * covariance_size};
        const Records now{before.mean + count * mean_size,
                          before.covariance + (kUpdate ? count * covariance_size : 0)};
        step.template forward<kUpdate>({x + transition, x + measurement},
                                       as_lanes(tile[v].data) + t * row_size,
                                       time < *as_lanes(tile[v].lengths), before, now, parts[v]);
        if (kUpdate) settled = settled && step.settled(before.covariance, now.covariance);
      }
      from = {from.mean + count * mean_size, from.covariance + (kUpdate ? count * covariance_size : 0)};
    }
  }

  template <bool kUpdate>
  HWY_NOINLINE void backward(const Pass& pass, size_t first, size_t end) const {
    Step step = step_;
    const std::span<const PersonBatch> tile = pass.tile;
    const size_t count = tile.size(), stride = pass.registers.stride();
    const size_t mean_size = step.mean_size(), covariance_size = step.covariance_size();
    const size_t measurement = layout_.measurement, row_size = row_size_,
                 changes_until = pass.jumps != nullptr ? pass.steps : layout_.transitions.size() - 1;
    Lanes* const registers = pass.registers.values(0);
    Lanes* const adjoints = pass.registers.adjoints(0);
    const Records bar = pass.bar;
    size_t transition = 0;
    bool varies = false;
    Records from = at(pass, end, pass.updated, 0);
    for (size_t t = end; t-- > first;) {
      if (t < changes_until || t + 1 == end) {
        if (M != 1) step = is_jump(pass, t) ? jump_ : step_;
        transition = transition_of(pass, t);
        varies = !step_program(pass, t).empty();
      }
      if (varies) prepare(pass, t, true);
      from = {from.mean - count * mean_size, from.covariance - (kUpdate ? count * covariance_size : 0)};
      for (size_t v = count; v-- > 0;) {
        if (t >= tile[v].steps) continue;
        Lanes* x = registers + v * stride;
        Lanes* x_bar = adjoints + v * stride;
        const Records before{from.mean + v * mean_size, from.covariance + v * covariance_size};
        const Records now{before.mean + count * mean_size,
                          before.covariance + (kUpdate ? count * covariance_size : 0)};
        const Lanes uses = *as_lanes(tile[v].lengths) - all(static_cast<double>(t));
        step.template backward<kUpdate>(
            {x + transition, x + measurement}, {x_bar + transition, x_bar + measurement},
            as_lanes(tile[v].data) + t * row_size, before, now,
            {bar.mean + v * mean_size, bar.covariance + v * covariance_size}, t + 1 == end ? &uses : nullptr);
      }
      if (varies) prepare_backward(pass, t);
    }
  }

  const KernelLayout& layout_;
  size_t states_;
  size_t items_;
  size_t row_size_;
  AlignedDoubles scratch_, means_, covariances_, work_;
  std::vector<uint8_t> jumps_;
  StateShape jump_shape_;
  Step step_, jump_;
  std::unique_ptr<TransitionKernel> transitions_;  // may be null
};

HWY_MAYBE_UNUSED inline std::unique_ptr<Filter> make_filter(const KernelLayout& layout) {
  return make_sized<Filter, SizedFilter>(layout.model.system.states(), layout);
}

}  // namespace ildsim::multilevel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
