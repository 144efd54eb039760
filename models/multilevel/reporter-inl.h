// What a fit reports beside its parameters: functions of those, and the persons' summaries with their
// averages.
#if defined(ILDSIM_MULTILEVEL_REPORTER_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ILDSIM_MULTILEVEL_REPORTER_INL_H
#undef ILDSIM_MULTILEVEL_REPORTER_INL_H
#else
#define ILDSIM_MULTILEVEL_REPORTER_INL_H
#endif

#include <numeric>

#include "models/multilevel/effects-inl.h"
#include "models/multilevel/system_steps-inl.h"
#include "models/numerics/lyapunov-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ildsim::multilevel::HWY_NAMESPACE {

class Reporter {
 public:
  explicit Reporter(const KernelLayout& layout) : layout_(layout), model_(layout.model) {}

  // The functions of the parameters. A report is often asked for several z in a row.
  void compute(Registers& population) {
    population.forward(layout_.population_report, 1);
    Lanes* x = population.values(0);
    computed_from_.resize(model_.computations.size());
    for (size_t c = 0; c < model_.computations.size(); ++c) {
      const Computation& computation = model_.computations[c];
      std::vector<double> own;
      for (const Slot slot : computation.operands) own.push_back(hn::GetLane(x[slot]));
      if (own == std::exchange(computed_from_[c], own)) continue;
      own = computation.compute(own);
      for (size_t k = 0; k < own.size(); ++k) x[computation.results[k]] = all(own[k]);
    }
  }

  // Returns the share of persons without a stationary distribution.
  double summarise(Effects& persons, TimeTable& time_table, std::span<const double> z,
                   std::span<double> averages) {
    const size_t times = layout_.levels[kTimes].units;
    for (size_t k = 0; k < model_.time_inputs.size(); ++k) {
      const double total = std::accumulate(time_table.values(k), time_table.values(k) + times, 0.0);
      for (size_t v = 0; v < persons.registers.vectors(); ++v)
        persons.registers.values(v)[model_.time_inputs[k].average] = all(total / static_cast<double>(times));
    }
    const size_t summaries = model_.summaries.size();
    Lanes* sums = reserve(sums_, 2 * summaries);
    std::fill_n(sums, 2 * summaries, zero());
    Lanes* own = reserve(person_summaries_, summaries * layout_.person_batches.size());
    double stationary = 0;
    LogSum unused;
    for (size_t first = 0; first < layout_.person_batches.size(); first += persons.registers.vectors()) {
      const size_t count = std::min(persons.registers.vectors(), layout_.person_batches.size() - first);
      persons.forward(first, count, z.data(), unused, nullptr);
      persons.registers.forward(layout_.stationary, count);
      for (size_t v = 0; v < count; ++v)
        stationary +=
            sum(hn::IfThenElseZero(set_stationary(persons.registers.values(v)), persons.real(first + v)));
      persons.registers.forward(layout_.summaries, count);
      for (size_t v = 0; v < count; ++v) {
        for (size_t k = 0; k < summaries; ++k) {
          const Lanes value = persons.registers.values(v)[model_.summaries[k].slot];
          own[k * layout_.person_batches.size() + first + v] = value;
          const Lanes weight = persons.real(first + v);
          sums[2 * k] += hn::IfThenElseZero(hn::IsFinite(value), weight * value);
          sums[2 * k + 1] += hn::IfThenElseZero(hn::IsFinite(value), weight);
        }
      }
    }
    for (size_t k = 0; k < summaries; ++k) averages[k] = sum(sums[2 * k]) / sum(sums[2 * k + 1]);
    return 1 - stationary / static_cast<double>(layout_.levels[kPersons].units);
  }

  std::span<const double> person_summaries() const { return person_summaries_; }

 private:
  // Returns the lanes that have a stationary distribution.
  LaneMask set_stationary(Lanes* x) {
    const auto& [transition, covariance] = model_.stationary;
    const size_t size = covariance.size();
    Lanes* t = reserve(lyapunov_, 3 * size);
    Lanes* p = t + size;
    for (size_t i = 0; i < size; ++i) {
      t[i] = x[transition.matrix[i]];
      p[i] = x[transition.noise[i]];
    }
    solve_lyapunov(transition.shift.size(), t, p, p + size);
    for (size_t i = 0; i < size; ++i) x[covariance[i]] = p[i];
    return hn::IsFinite(p[0]);
  }

  const KernelLayout& layout_;
  const Model& model_;
  std::vector<std::vector<double>> computed_from_;  // the computations' last operands
  AlignedDoubles person_summaries_;
  AlignedDoubles sums_;
  AlignedDoubles lyapunov_;
};

}  // namespace ildsim::multilevel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
