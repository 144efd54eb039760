// The measurement side of the OUF kernel: it turns items into observations of the factors and into the
// priors of the filter's offsets, and turns the filter's derivatives back into those of the item parameters.
//
// For one person and item, with n observations of mean m, write d = m - mean and q = 1 / (var_e + n var_u).
// The item's offset is lambda (d - u) / var_e. Once the filter's factors are set aside, the data leave it
// normal with mean lambda d q and variance lambda^2 var_u q / var_e, and add to the deviance
// n log(2 pi var_e) + (squared deviations from m) / var_e + log(1 + n var_u / var_e) + n d^2 q.
#if defined(ILDSIM_OUF_MEASUREMENT_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ILDSIM_OUF_MEASUREMENT_INL_H
#undef ILDSIM_OUF_MEASUREMENT_INL_H
#else
#define ILDSIM_OUF_MEASUREMENT_INL_H
#endif

#include <numbers>

#include "models/families/ouf/panel.hpp"
#include "models/numerics/information_filter-inl.h"
#include "models/numerics/offsets-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ildsim::ouf::HWY_NAMESPACE {

using namespace ildsim::HWY_NAMESPACE;

class Measurement {
 public:
  explicit Measurement(const Panel& panel)
      : panel_(panel),
        items_(panel.structure.items.size()),
        factors_(panel.structure.factors.size()),
        first_item_(panel.structure.first_item),
        precision_(items_),
        score_(items_),
        weight_(items_),
        factor_weight_(factors_),
        bars_((kParts * items_ + factors_) * kWidth),
        q_(items_ * kWidth) {}

  // `parameters` must stay alive until finish(). Clears the gradient.
  void set_parameters(const ItemParameters& parameters) {
    parameters_ = &parameters;
    for (size_t f = 0; f < factors_; ++f) {
      factor_weight_[f] = 0;
      for (size_t k = first_item_[f]; k < first_item_[f + 1]; ++k) {
        precision_[k] = 1 / parameters.var_e[k];
        score_[k] = parameters.lambda[k] * precision_[k];
        weight_[k] = parameters.lambda[k] * score_[k];
        factor_weight_[f] += weight_[k];
      }
    }
    std::fill(bars_.begin(), bars_.end(), 0.0);
  }

  // Sets `prior`, adds to `log_det`, and returns the sum of n d^2 q.
  template <bool kByItem, size_t C>
  HWY_INLINE Lanes offset_prior(const Block& block, OffsetPrior<C>& prior, LogSum& log_det) {
    prior.mean.clear();
    prior.variance.clear();
    Lanes quadratic = zero();
    for (size_t f = 0; f < factors_; ++f) {
      for (size_t k = first_item_[f]; k < first_item_[f + 1]; ++k) {
        const Lanes n = as_lanes(block.count)[k];
        const Lanes d = as_lanes(block.mean)[k] - all(parameters_->mean[k]);
        const Lanes spread = all(parameters_->var_e[k]) + n * all(parameters_->var_u[k]);
        const Lanes q = as_lanes(q_)[k] = all(1) / spread;
        log_det.add_log_of(spread * all(precision_[k]));
        quadratic += n * d * d * q;
        const size_t column = 1 + (kByItem ? k : f);
        prior.mean[column] += all(parameters_->lambda[k]) * d * q;
        prior.variance[column] += all(weight_[k] * parameters_->var_u[k]) * q;
      }
    }
    return quadratic;
  }

  template <bool kByItem, size_t C>
  HWY_INLINE void offset_prior_backward(const Block& block, const OffsetPrior<C>& prior_bar) {
    for (size_t f = 0; f < factors_; ++f) {
      for (size_t k = first_item_[f]; k < first_item_[f + 1]; ++k) {
        const size_t column = 1 + (kByItem ? k : f);
        const Lanes n = as_lanes(block.count)[k];
        const Lanes d = as_lanes(block.mean)[k] - all(parameters_->mean[k]);
        const Lanes q = as_lanes(q_)[k];
        const Lanes var_u = all(parameters_->var_u[k]);
        const Lanes through_mean = prior_bar.mean[column] * all(parameters_->lambda[k]);
        const Lanes through_variance = prior_bar.variance[column] * all(weight_[k]);
        const Lanes q_bar = (n * d + through_mean) * d + through_variance * var_u;
        const Lanes spread_bar = q - q_bar * q * q;
        bar(kLambda)[k] += prior_bar.mean[column] * d * q;
        bar(kWeight)[k] += prior_bar.variance[column] * var_u * q;
        bar(kMean)[k] -= (all(2) * n * d + through_mean) * q;
        bar(kVarU)[k] += spread_bar * n + through_variance * q;
        bar(kVarE)[k] += spread_bar - all(precision_[k]);
      }
    }
  }

  // The observation of factor f at step t: sets b and returns w.
  template <bool kByItem, size_t C>
  HWY_INLINE Lanes collapse(const Block& block, size_t t, size_t f, LaneVector<C>& b) const {
    const Lanes* deviation = as_lanes(block.deviation) + t * items_;
    const Lanes* observed = as_lanes(block.observed) + t * (b.size() - 1);
    b.clear();
    Lanes score = zero();
    Lanes w = zero();
    for (size_t k = first_item_[f]; k < first_item_[f + 1]; ++k) {
      score += all(score_[k]) * deviation[k];
      if constexpr (kByItem) {
        b[1 + k] = observed[k];
        w += all(weight_[k]) * observed[k];
      }
    }
    b[0] = score;
    if constexpr (!kByItem) {
      b[1 + f] = observed[f];
      w = all(factor_weight_[f]) * observed[f];
    }
    return w;
  }

  template <bool kByItem>
  HWY_INLINE void collapse_backward(const Block& block, size_t t, size_t f, const UpdateGradient& update) {
    const Lanes* deviation = as_lanes(block.deviation) + t * items_;
    const Lanes* observed = as_lanes(block.observed) + t * (kByItem ? items_ : factors_);
    Lanes* score_bar = bar(kScore);
    Lanes* weight_bar = bar(kByItem ? kWeight : kFactorWeight);
    for (size_t k = first_item_[f], end = first_item_[f + 1]; k < end; ++k) {
      score_bar[k] += update.b * deviation[k];
      if constexpr (kByItem) weight_bar[k] += update.w * observed[k];
    }
    if constexpr (!kByItem) weight_bar[f] += update.w * observed[f];
  }

  // Returns the part of the deviance that needs no person, and sets the derivatives of the whole deviance
  // with respect to the item parameters.
  double finish(ItemParameters& gradient) {
    double deviance = 0;
    for (size_t f = 0; f < factors_; ++f) {
      for (size_t k = first_item_[f]; k < first_item_[f + 1]; ++k) {
        const double squares = panel_.squares[k] * precision_[k];
        deviance += panel_.count[k] * std::log(2 * std::numbers::pi * parameters_->var_e[k]) + squares;
        const double score_bar = sum(bar(kScore)[k]);
        const double weight_bar = sum(bar(kWeight)[k] + bar(kFactorWeight)[f]);
        gradient.lambda[k] = sum(bar(kLambda)[k]) + score_bar * precision_[k] + 2 * weight_bar * score_[k];
        gradient.mean[k] = sum(bar(kMean)[k]);
        gradient.var_u[k] = sum(bar(kVarU)[k]);
        gradient.var_e[k] =
            sum(bar(kVarE)[k]) +
            (panel_.count[k] - squares - score_bar * score_[k] - weight_bar * weight_[k]) * precision_[k];
      }
    }
    return deviance;
  }

 private:
  // The derivatives that are summed by lane. The last has one entry per factor, the others one per item.
  enum Part : size_t { kLambda, kMean, kVarU, kVarE, kScore, kWeight, kFactorWeight, kParts = kFactorWeight };
  HWY_INLINE Lanes* bar(Part part) { return as_lanes(bars_) + part * items_; }

  const Panel& panel_;
  size_t items_;
  size_t factors_;
  std::span<const size_t> first_item_;
  const ItemParameters* parameters_ = nullptr;
  std::vector<double> precision_;      // 1 / var_e
  std::vector<double> score_;          // lambda / var_e
  std::vector<double> weight_;         // lambda^2 / var_e
  std::vector<double> factor_weight_;  // its sum over a factor's items
  AlignedDoubles bars_;
  AlignedDoubles q_;  // of the current block
};

}  // namespace ildsim::ouf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
