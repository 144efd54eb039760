// The scaled forward-backward pass, one group at a time, so that its working memory stays in the cache.
#include "models/families/lmfa/kernel.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "models/families/lmfa/kernel.cpp"
#include <hwy/foreach_target.h>

#include "models/families/lmfa/density-inl.h"
#include "models/families/lmfa/gaps-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ildsim::HWY_NAMESPACE {
namespace {

template <size_t K>
class ForwardBackward final : public lmfa::Kernel {
 public:
  ForwardBackward(const lmfa::Panel& panel, const lmfa::Shape& shape, lmfa::Clock clock)
      : panel_(panel), n_(shape.size()), initial_(1, shape.size(), /*probabilities=*/true) {
    for (const size_t factors : shape)
      states_.push_back(make_sized<StateDensity, SizedDensity>(factors, panel, factors));
    if (clock == lmfa::Clock::kContinuous) {
      transitions_ = std::make_unique<SizedTransitions<K, ContinuousSteps>>(panel, shape.size());
    } else {
      transitions_ = std::make_unique<SizedTransitions<K, DiscreteSteps>>(panel, shape.size());
    }
    reserve(densities_, panel.longest * n_);
    reserve(alphas_, panel.longest * n_);
    reserve(matrices_, panel.longest * n_ * n_);
    reserve(scratch_, 2 * n_);
  }

  double run(const lmfa::KernelTerms& terms, lmfa::KernelSums& sums, lmfa::Trace* trace) override {
    for (size_t k = 0; k < n_; ++k) states_[k]->begin(terms.states[k]);
    initial_.begin(terms.initial);
    transitions_->begin(terms.transition);
    double loglik = 0;
    for (size_t g = 0; g < panel_.groups.size(); ++g) loglik += run_group(g, trace);
    sums.states.resize(n_);
    for (size_t k = 0; k < n_; ++k) states_[k]->finish(sums.states[k]);
    initial_.finish(sums.initial);
    transitions_->finish(sums.transition);
    return loglik;
  }

 private:
  double run_group(size_t g, lmfa::Trace* trace) {
    const lmfa::Group& group = panel_.groups[g];
    const auto record = [&](std::vector<double> lmfa::Trace::*field, const AlignedDoubles& array,
                            size_t size) {
      if (trace != nullptr)
        (trace->*field)
            .insert((trace->*field).end(), array.data(), array.data() + group.steps * size * kWidth);
    };
    const auto chunk = [&](size_t t) { return StepRange{group.first, t, std::min(t + kChunk, group.steps)}; };

    for (size_t t = 0; t < group.steps; t += kChunk) {
      for (size_t k = 0; k < n_; ++k) states_[k]->log_densities(chunk(t), as_lanes(densities_) + k, n_);
    }
    Lanes* matrices = as_lanes(matrices_);
    const Lanes* x = as_lanes(panel_.initial_covariates) + g * initial_.covariates();
    const Lanes* initial = initial_.evaluate(x);
    for (size_t i = 0; i < n_ * n_; ++i) matrices[i] = initial[i % n_];
    transitions_->fill(group, matrices);
    record(&lmfa::Trace::log_densities, densities_, n_);
    record(&lmfa::Trace::transitions, matrices_, n_ * n_);

    const double shifts = exponentiate(group);
    const double loglik = shifts + forward(group.steps);
    backward(group);
    record(&lmfa::Trace::posteriors, alphas_, n_);

    initial_.absorb(x, matrices);
    transitions_->absorb(group, matrices);
    for (size_t t = 0; t < group.steps; t += kChunk) {
      for (size_t k = 0; k < n_; ++k) states_[k]->add_sums(chunk(t), as_lanes(alphas_) + k, n_);
    }
    return loglik;
  }

  // Turns log densities into densities relative to each step's largest, and returns the sum of those logs.
  // The floor cannot be felt, since every state can be reached across a gap. Where there is none the state
  // cannot change, so there the log densities are first added up.
  HWY_NOINLINE double exponentiate(const lmfa::Group& group) {
    constexpr double kFloor = -230;  // 1e-100, as LogSum needs
    Lanes shifts = zero();
    Lanes* own = as_lanes(densities_);
    for (size_t t = 0; t < group.steps; ++t, own += n_) {
      if (t + 1 < group.steps) {
        const LaneMask tied = as_lanes(panel_.gaps)[group.first + t + 1] == zero();
        for (size_t k = 0; k < n_; ++k) {
          own[n_ + k] += hn::IfThenElseZero(tied, own[k]);
          own[k] = hn::IfThenZeroElse(tied, own[k]);
        }
      }
      Lanes largest = own[0];
      for (size_t k = 1; k < n_; ++k) largest = hn::Max(largest, own[k]);
      shifts += largest;
      for (size_t k = 0; k < n_; ++k) own[k] = hn::Exp(LaneTag(), hn::Max(own[k] - largest, all(kFloor)));
    }
    return sum(shifts);
  }

  // Stores the filtered probabilities, and divides each step's densities by its scale factor.
  HWY_NOINLINE double forward(size_t steps) {
    Scratch scratch{as_lanes(scratch_)};
    LaneVector<K> alpha(n_, scratch);
    LaneVector<K> next(n_, scratch);
    alpha.clear();
    alpha[0] = all(1);
    LogSum scales;
    for (size_t t = 0; t < steps; ++t) {
      const Lanes* matrix = as_lanes(matrices_) + t * n_ * n_;
      Lanes* density = as_lanes(densities_) + t * n_;
      Lanes total = zero();
      for (size_t k = 0; k < n_; ++k) {
        Lanes prior = alpha[0] * matrix[k];
        for (size_t l = 1; l < n_; ++l) prior += alpha[l] * matrix[l * n_ + k];
        total += next[k] = prior * density[k];
      }
      scales.add_log_of(total);
      const Lanes inverse = all(1) / total;
      for (size_t k = 0; k < n_; ++k) {
        as_lanes(alphas_)[t * n_ + k] = alpha[k] = next[k] * inverse;
        density[k] *= inverse;
      }
    }
    return scales.total();
  }

  // Replaces the filtered probabilities by the smoothed ones, and each matrix by the derivative by it. The
  // first matrix gets the derivative by the initial probabilities in its first row.
  HWY_NOINLINE void backward(const lmfa::Group& group) {
    Scratch scratch{as_lanes(scratch_)};
    LaneVector<K> beta(n_, scratch);
    LaneVector<K> ahead(n_, scratch);
    for (size_t k = 0; k < n_; ++k) beta[k] = all(1);
    for (size_t t = group.steps; t-- > 0;) {
      Lanes* matrix = as_lanes(matrices_) + t * n_ * n_;
      Lanes* alpha = as_lanes(alphas_) + t * n_;
      for (size_t k = 0; k < n_; ++k) {
        alpha[k] *= beta[k];
        ahead[k] = as_lanes(densities_)[t * n_ + k] * beta[k];
      }
      if (t == 0) {
        const LaneMask persons = hn::FirstN(LaneTag(), group.series.size());
        for (size_t k = 0; k < n_; ++k) matrix[k] = hn::IfThenElseZero(persons, ahead[k]);
        return;
      }
      for (size_t l = 0; l < n_; ++l) {
        const Lanes before = (alpha - n_)[l];
        beta[l] = zero();
        for (size_t k = 0; k < n_; ++k) {
          beta[l] += matrix[l * n_ + k] * ahead[k];
          matrix[l * n_ + k] = before * ahead[k];
        }
      }
    }
  }

  const lmfa::Panel& panel_;
  Size<K> n_;
  std::vector<std::unique_ptr<StateDensity>> states_;
  LaneRates initial_;
  std::unique_ptr<GroupTransitions> transitions_;
  AlignedDoubles densities_;  // these three are by step of the current group
  AlignedDoubles alphas_;
  AlignedDoubles matrices_;
  AlignedDoubles scratch_;
};

}  // namespace

std::unique_ptr<lmfa::Kernel> make_lmfa_kernel(const lmfa::Panel& panel, const lmfa::Shape& shape,
                                               lmfa::Clock clock) {
  return make_sized<lmfa::Kernel, ForwardBackward, 2>(shape.size(), panel, shape, clock);
}

}  // namespace ildsim::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
#include "models/numerics/dispatch.hpp"

namespace ildsim::lmfa {

std::unique_ptr<Kernel> make_kernel(const Panel& panel, const Shape& shape, Clock clock, Simd simd) {
  return ILDSIM_KERNEL(simd, make_lmfa_kernel)(panel, shape, clock);
}

}  // namespace ildsim::lmfa
#endif
