// The Kalman filter and its backward pass over a tile of persons. Time is the outer loop and the tile's
// vectors the inner one, so that the processor has several independent recursions in flight.
#if defined(ILDSIM_MULTILEVEL_FILTER_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ILDSIM_MULTILEVEL_FILTER_INL_H
#undef ILDSIM_MULTILEVEL_FILTER_INL_H
#else
#define ILDSIM_MULTILEVEL_FILTER_INL_H
#endif

#include <algorithm>

#include "models/multilevel/plan.hpp"
#include "models/numerics/program-inl.h"
#include "models/numerics/sequential-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ildsim::multilevel::HWY_NAMESPACE {

using namespace ::ildsim::HWY_NAMESPACE;  // NOLINT(google-build-using-namespace)

// The values of the time links at every time point, and their adjoints, which are sums over lanes. There is
// room for a person's lane to run on past the last time point.
class TimeTable {
 public:
  explicit TimeTable(const Plan& plan) : links_(plan.model.links) {
    for (const Bundle& bundle : plan.bundles) stride_ = std::max(stride_, bundle.steps);
    stride_ += plan.levels[kTimes].vectors * kWidth;
    values_.resize(links_.size() * stride_);
    adjoints_.resize(links_.size() * stride_ * kWidth);
  }

  double* values(size_t link) { return values_.data() + link * stride_; }
  Lanes* adjoints(size_t link) { return as_lanes(adjoints_) + link * stride_; }
  void clear_adjoints() { std::fill(adjoints_.begin(), adjoints_.end(), 0.0); }

  HWY_INLINE void read(const Bundle& bundle, size_t step, Lanes* registers) {
    for (size_t k = 0; k < links_.size(); ++k) {
      const double* from = values(k) + step;
      if (bundle.same_times) {
        registers[links_[k].at_step] = all(from[bundle.first_times[0]]);
        continue;
      }
      HWY_ALIGN double gathered[kWidth];
      for (size_t lane = 0; lane < kWidth; ++lane) gathered[lane] = from[bundle.first_times[lane]];
      registers[links_[k].at_step] = hn::Load(LaneTag(), gathered);
    }
  }

  HWY_INLINE void take_adjoints(const Bundle& bundle, size_t step, Registers& registers, size_t v) {
    for (size_t k = 0; k < links_.size(); ++k) {
      const Lanes adjoint = registers.take_adjoint(v, links_[k].at_step);
      if (bundle.same_times) {
        adjoints(k)[bundle.first_times[0] + step] += adjoint;
        continue;
      }
      HWY_ALIGN double parts[kWidth];
      hn::Store(adjoint, LaneTag(), parts);
      for (size_t lane = 0; lane < kWidth; ++lane)
        adjoints_[(k * stride_ + bundle.first_times[lane] + step) * kWidth + lane] += parts[lane];
    }
  }

 private:
  const std::vector<TimeLink>& links_;
  size_t stride_ = 0;
  std::vector<double> values_;
  AlignedDoubles adjoints_;
};

class Filter {
 public:
  virtual ~Filter() = default;
  // The log-likelihood of these persons, without its constant. It reads the system from the registers, and
  // adds to the adjoints there.
  virtual double run(std::span<const Bundle> tile, Registers& registers, TimeTable& times) = 0;
};

template <size_t M>
class SizedFilter final : public Filter {
  using Step = SequentialStep<M>;

 public:
  explicit SizedFilter(const Plan& plan)
      : plan_(plan),
        states_(plan.model.system.states()),
        items_(plan.model.system.items.size()),
        row_size_(items_ + plan.model.step_covariates.size()),
        step_(states_, items_, {reserve(scratch_, Step::scratch_size(states_))}) {}

  double run(std::span<const Bundle> tile, Registers& registers, TimeTable& times) override {
    Pass pass{tile, registers, times};
    for (const Bundle& bundle : tile) pass.steps = std::max(pass.steps, bundle.steps);
    pass.means = reserve(means_, (pass.steps + 1) * tile.size() * step_.mean_size());
    pass.covariances = reserve(covariances_, (pass.steps + 1) * tile.size() * step_.covariance_size());
    const double log_likelihood = forward(pass);
    backward(pass);
    return log_likelihood;
  }

 private:
  struct Pass {
    std::span<const Bundle> tile;
    Registers& registers;
    TimeTable& times;
    size_t steps = 0;
    size_t updated = 0;  // the steps before this one have covariances of their own; the others use the last
    // Record 0 is from before the first step, so record t is before step t and record t + 1 after it.
    Lanes* means = nullptr;
    Lanes* covariances = nullptr;
  };

  HWY_INLINE size_t phase(size_t t) const { return std::min(t, plan_.transitions.size() - 1); }

  // Computes the entries of the system that change from step to step.
  HWY_NOINLINE void prepare(const Pass& pass, size_t t) const {
    const std::vector<Slot>& covariates = plan_.model.step_covariates;
    for (size_t v = 0; v < pass.tile.size(); ++v) {
      if (t >= pass.tile[v].steps) continue;
      Lanes* x = pass.registers.values(v);
      const Lanes* row = as_lanes(pass.tile[v].data) + t * row_size_ + items_;
      for (size_t c = 0; c < covariates.size(); ++c) x[covariates[c]] = row[c];
      pass.times.read(pass.tile[v], t, x);
    }
    pass.registers.forward(plan_.steps[phase(t)], pass.tile.size());
  }

  double forward(Pass& pass) const {
    const Step step = step_;
    const std::span<const Bundle> tile = pass.tile;
    const size_t count = tile.size(), mean_size = step.mean_size(), covariance_size = step.covariance_size();
    const size_t stride = pass.registers.stride(), measurement = plan_.measurement, row_size = row_size_;
    Lanes* const registers = pass.registers.values(0);
    size_t may_settle = plan_.can_settle ? plan_.transitions.size() - 1 : pass.steps;
    std::fill_n(pass.means, count * mean_size, zero());
    std::fill_n(pass.covariances, count * covariance_size, zero());
    for (size_t v = 0; v < count; ++v) {
      may_settle = std::max(may_settle, tile[v].complete_from);
      for (size_t i = 0; i < states_; ++i)
        pass.covariances[v * covariance_size + i * states_ + i] =
            registers[v * stride + plan_.initial_variances + i];
    }

    LogSum log_variances;
    Lanes least_variance = all(1);
    Lanes deviance = zero();
    Lanes* covariances = pass.covariances;
    bool settled = false;
    for (size_t t = 0; t < pass.steps; ++t) {
      if (!plan_.steps[phase(t)].empty()) prepare(pass, t);
      const size_t transition = plan_.transitions[phase(t)];
      const Lanes now = all(static_cast<double>(t));
      if (!settled) {
        settled = t >= may_settle;
        const Lanes* before = covariances;
        covariances += count * covariance_size;
        for (size_t v = 0; v < count; ++v) {
          if (t >= tile[v].steps) continue;
          Lanes* x = registers + v * stride;
          step.covariance({x + transition, x + measurement}, as_lanes(tile[v].data) + t * row_size,
                          now < *as_lanes(tile[v].lengths), before + v * covariance_size,
                          covariances + v * covariance_size, log_variances, least_variance);
          settled = settled && step.settled(before + v * covariance_size, covariances + v * covariance_size);
        }
        pass.updated = t + 1;
      }
      Lanes* means = pass.means + t * count * mean_size;
      for (size_t v = 0; v < count; ++v) {
        if (t >= tile[v].steps) continue;
        Lanes* x = registers + v * stride;
        deviance += step.mean({x + transition, x + measurement}, as_lanes(tile[v].data) + t * row_size,
                              now < *as_lanes(tile[v].lengths), covariances + v * covariance_size,
                              means + v * mean_size, means + (count + v) * mean_size);
      }
    }
    if (!hn::AllTrue(LaneTag(), least_variance > zero())) return std::nan("");

    for (size_t v = 0; v < count; ++v) {  // the log variances of the steps after they had settled
      const Lanes later = *as_lanes(tile[v].lengths) - all(static_cast<double>(pass.updated));
      for (size_t j = 0; tile[v].steps > pass.updated && j < items_; ++j) {
        const Lanes precision =
            covariances[v * covariance_size + states_ * states_ + j * (states_ + 1) + states_];
        deviance -= hn::IfThenElseZero(later > zero(), later * hn::CallLog(LaneTag(), precision));
      }
    }
    return -0.5 * (sum(deviance) + log_variances.total());
  }

  void backward(const Pass& pass) {
    const Step step = step_;
    const std::span<const Bundle> tile = pass.tile;
    const size_t count = tile.size(), mean_size = step.mean_size(), covariance_size = step.covariance_size();
    const size_t stride = pass.registers.stride(), measurement = plan_.measurement, row_size = row_size_;
    Lanes* const registers = pass.registers.values(0);
    Lanes* const adjoints = pass.registers.adjoints(0);
    Lanes* const means_bar = reserve(carried_, count * (mean_size + covariance_size));
    Lanes* const covariances_bar = means_bar + count * mean_size;
    std::fill_n(means_bar, count * (mean_size + covariance_size), zero());

    for (size_t t = pass.steps; t-- > 0;) {
      const Program& program = plan_.steps[phase(t)];
      if (!program.empty()) prepare(pass, t);
      const size_t transition = plan_.transitions[phase(t)];
      const Lanes* covariances = pass.covariances + std::min(t + 1, pass.updated) * count * covariance_size;
      const Lanes* means = pass.means + t * count * mean_size;
      for (size_t v = 0; v < count; ++v) {
        if (t >= tile[v].steps) continue;
        Lanes* x = registers + v * stride;
        Lanes* bar = adjoints + v * stride;
        step.mean_backward({x + transition, x + measurement}, {bar + transition, bar + measurement},
                           as_lanes(tile[v].data) + t * row_size, covariances + v * covariance_size,
                           means + v * mean_size, means + (count + v) * mean_size, means_bar + v * mean_size,
                           covariances_bar + v * covariance_size);
      }
      for (size_t v = 0; t < pass.updated && v < count; ++v) {
        if (t >= tile[v].steps) continue;
        Lanes* x = registers + v * stride;
        Lanes* bar = adjoints + v * stride;
        const Lanes uses =
            t + 1 < pass.updated ? all(1) : *as_lanes(tile[v].lengths) - all(static_cast<double>(t));
        step.covariance_backward({x + transition, x + measurement}, {bar + transition, bar + measurement},
                                 uses, covariances - (count - v) * covariance_size,
                                 covariances + v * covariance_size, covariances_bar + v * covariance_size);
      }
      if (program.empty()) continue;
      pass.registers.backward(program, count);
      for (size_t v = 0; v < count; ++v) pass.times.take_adjoints(tile[v], t, pass.registers, v);
    }
    for (size_t v = 0; v < count; ++v) {
      for (size_t i = 0; i < states_; ++i)
        adjoints[v * stride + plan_.initial_variances + i] +=
            covariances_bar[v * covariance_size + i * states_ + i];
    }
  }

  const Plan& plan_;
  size_t states_;
  size_t items_;
  size_t row_size_;
  AlignedDoubles scratch_, means_, covariances_, carried_;
  Step step_;
};

HWY_MAYBE_UNUSED inline std::unique_ptr<Filter> make_filter(const Plan& plan) {
  switch (plan.model.system.states()) {
    case 1:
      return std::make_unique<SizedFilter<1>>(plan);
    case 2:
      return std::make_unique<SizedFilter<2>>(plan);
    case 3:
      return std::make_unique<SizedFilter<3>>(plan);
    case 4:
      return std::make_unique<SizedFilter<4>>(plan);
    default:
      return std::make_unique<SizedFilter<0>>(plan);
  }
}

}  // namespace ildsim::multilevel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
