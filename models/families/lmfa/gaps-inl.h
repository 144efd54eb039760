// The transition matrices of a whole group: from each step's covariates, from its gap alone, or from a table.
#if defined(ILDSIM_LMFA_GAPS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ILDSIM_LMFA_GAPS_INL_H
#undef ILDSIM_LMFA_GAPS_INL_H
#else
#define ILDSIM_LMFA_GAPS_INL_H
#endif

#include "models/families/lmfa/transitions-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ildsim::HWY_NAMESPACE {

class GroupTransitions {
 public:
  virtual ~GroupTransitions() = default;
  virtual void begin(const lmfa::RateTerms& terms) = 0;
  // Both have one matrix for each step, and leave the first alone.
  virtual void fill(const lmfa::Group& group, Lanes* matrices) = 0;
  virtual void absorb(const lmfa::Group& group, Lanes* bars) = 0;
  virtual void finish(lmfa::RateSums& sums) = 0;
};

template <size_t K, template <size_t> class Steps>
class SizedTransitions final : public GroupTransitions {
 public:
  SizedTransitions(const lmfa::Panel& panel, size_t states)
      : panel_(panel),
        rates_(states, states, Steps<K>::kProbabilities),
        steps_(states),
        table_(states),
        table_bars_(states) {}

  void begin(const lmfa::RateTerms& terms) override {
    rates_.begin(terms);
    tabled_ = rates_.covariates() > 0 ? 0 : panel_.distinct_gaps.size() / kWidth;
    if (rates_.covariates() == 0) steps_.load(rates_.evaluate(nullptr));
    table_.make_room(tabled_);
    table_bars_.make_room(tabled_);
    for (size_t i = 0; i < tabled_; ++i) forward(as_lanes(panel_.distinct_gaps)[i], table_[i]);
  }

  void fill(const lmfa::Group& group, Lanes* matrices) override {
    for (size_t step = group.first + 1; step < group.first + group.steps; ++step) {
      matrices += table_.area();
      if (tabled_ > 0) {
        for_each_gap(step, [&](size_t i, LaneMask lanes) HWY_ATTR ILDSIM_INLINE {
          table_.select(lanes, table_[i], matrices, matrices);
        });
        continue;
      }
      if (rates_.covariates() > 0) steps_.load(rates_.evaluate(covariates(step)));
      forward(as_lanes(panel_.gaps)[step], matrices);
    }
  }

  void absorb(const lmfa::Group& group, Lanes* bars) override {
    for (size_t step = group.first + 1; step < group.first + group.steps; ++step) {
      bars += table_.area();
      if (tabled_ > 0) {
        for_each_gap(step, [&](size_t i, LaneMask lanes) HWY_ATTR ILDSIM_INLINE {
          Lanes* sums = table_bars_[i];
          for (size_t e = 0; e < table_.area(); ++e) sums[e] += hn::IfThenElseZero(lanes, bars[e]);
        });
        continue;
      }
      if (rates_.covariates() > 0) steps_.load(rates_.evaluate(covariates(step)));
      backward(as_lanes(panel_.gaps)[step], bars);
      if (rates_.covariates() > 0) rates_.absorb(covariates(step), steps_.collect());
    }
  }

  void finish(lmfa::RateSums& sums) override {
    // Every lane of the table holds the same matrix, so each lane's derivative can go back on its own.
    for (size_t i = 0; i < tabled_; ++i) {
      backward(as_lanes(panel_.distinct_gaps)[i], table_bars_[i]);
      table_.clear(table_bars_[i]);
    }
    if (rates_.covariates() == 0) rates_.absorb(nullptr, steps_.collect());
    rates_.finish(sums);
  }

 private:
  HWY_NOINLINE void forward(Lanes gap, Lanes* matrix) { steps_.forward(gap, matrix); }
  HWY_NOINLINE void backward(Lanes gap, Lanes* bar) { steps_.backward(gap, bar); }

  HWY_INLINE const Lanes* covariates(size_t step) const {
    return as_lanes(panel_.transition_covariates) + step * rates_.covariates();
  }

  template <class Visit>
  HWY_INLINE void for_each_gap(size_t step, const Visit& visit) const {
    for (size_t e = panel_.gaps_used.starts[step]; e < panel_.gaps_used.starts[step + 1]; ++e) {
      const size_t i = panel_.gaps_used.entries[e];
      visit(i, as_lanes(panel_.gaps)[step] == as_lanes(panel_.distinct_gaps)[i]);
    }
  }

  const lmfa::Panel& panel_;
  LaneRates rates_;
  Steps<K> steps_;
  size_t tabled_ = 0;
  Squares<K> table_;
  Squares<K> table_bars_;
};

}  // namespace ildsim::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
