#include "models/multilevel/density.hpp"

#include <numbers>
#include <numeric>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "models/multilevel/density.cpp"
#include <hwy/foreach_target.h>

#include "models/multilevel/effects-inl.h"
#include "models/multilevel/joint-inl.h"
#include "models/numerics/lyapunov-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ildsim::multilevel::HWY_NAMESPACE {
namespace {

// Enough vectors in flight to hide the recursions' latency, and few enough for their registers to stay in the
// first cache.
size_t tile_size(const Plan& plan) {
  const size_t vectors = plan.levels[kPersons].vectors;
  const size_t most = plan.model.system.states() <= 4 ? 4 : 1;
  const size_t tiles = (vectors + most - 1) / most;
  return (vectors + tiles - 1) / tiles;
}

// Persons go through a tile at a time, forward and backward. All time points are one tile, around the
// persons.
class Kernel final : public Density {
 public:
  explicit Kernel(const Plan& plan)
      : plan_(plan),
        model_(plan.model),
        population_(plan.constants, 1),
        levels_{Effects(plan, kPersons, tile_size(plan)), Effects(plan, kTimes, plan.levels[kTimes].vectors)},
        time_table_(plan),
        filter_(plan.path.phases.empty() ? make_filter(plan) : std::make_unique<JointFilter>(plan)) {}

  double evaluate(std::span<const double> parameters, std::span<const double> z,
                  std::span<double> parameters_bar, std::span<double> z_bar, Probe* probe) override {
    if (probe != nullptr) make_room(*probe);
    set_parameters(parameters, false);
    Totals totals;
    totals.log_likelihood = -0.5 * std::log(2 * std::numbers::pi) * static_cast<double>(plan_.observations);
    time_table_.clear_adjoints();
    forward_times(z, totals, probe);
    Registers& persons = levels_[kPersons].registers;
    for (size_t first = 0; first < plan_.bundles.size(); first += persons.vectors()) {
      const size_t count = std::min(persons.vectors(), plan_.bundles.size() - first);
      forward(kPersons, first, count, z, totals, probe);
      totals.log_likelihood += filter_->run(std::span(plan_.bundles).subspan(first, count), persons,
                                            time_table_, {z.data(), z_bar.data()});
      backward(kPersons, first, count, z_bar, probe);
    }
    backward_times(z_bar, probe);

    for (const size_t l : {kPersons, kTimes}) {
      for (size_t v = 0; v < levels_[l].registers.vectors(); ++v) {
        for (const Slot slot : plan_.levels[l].imports)
          population_.adjoints(0)[slot] += levels_[l].registers.take_adjoint(v, slot);
      }
    }
    population_.backward(plan_.population, 1);
    for (size_t k = 0; k < parameters.size(); ++k)
      parameters_bar[k] = sum(population_.take_adjoint(0, model_.parameters[k].slot));
    if (probe != nullptr) probe->log_likelihood = totals.log_likelihood;
    return totals.log_likelihood + totals.log_prior - 0.5 * totals.log_determinants.total();
  }

  void coordinates_to_noises(std::span<const double> parameters, std::span<double> values) override {
    convert(parameters, values, true);
  }
  void noises_to_coordinates(std::span<const double> parameters, std::span<double> values) override {
    convert(parameters, values, false);
  }

  double report(std::span<const double> parameters, std::span<const double> z,
                std::span<double> values) override {
    set_parameters(parameters, true);
    for (size_t k = 0; k < model_.population.size(); ++k)
      values[k] = hn::GetLane(population_.values(0)[model_.population[k].slot]);
    if (model_.summaries.empty()) return 0;

    Totals unused;
    forward_times(z, unused, nullptr);
    Effects& persons = levels_[kPersons];
    const size_t times = plan_.levels[kTimes].units;
    for (size_t k = 0; k < model_.links.size(); ++k) {
      const double total = std::accumulate(time_table_.values(k), time_table_.values(k) + times, 0.0);
      for (size_t v = 0; v < persons.registers.vectors(); ++v)
        persons.registers.values(v)[model_.links[k].average] = all(total / static_cast<double>(times));
    }
    const size_t summaries = model_.summaries.size();
    Lanes* sums = reserve(sums_, 2 * summaries);
    std::fill_n(sums, 2 * summaries, zero());
    double stationary = 0;
    for (size_t first = 0; first < plan_.bundles.size(); first += persons.registers.vectors()) {
      const size_t count = std::min(persons.registers.vectors(), plan_.bundles.size() - first);
      persons.forward(first, count, z.data(), unused.log_determinants, nullptr);
      persons.registers.forward(plan_.stationary, count);
      for (size_t v = 0; v < count; ++v)
        stationary +=
            sum(hn::IfThenElseZero(set_stationary(persons.registers.values(v)), persons.real(first + v)));
      persons.registers.forward(plan_.summaries, count);
      for (size_t v = 0; v < count; ++v) {
        for (size_t k = 0; k < summaries; ++k) {
          const Lanes value = persons.registers.values(v)[model_.summaries[k].slot];
          const Lanes weight = persons.real(first + v);
          sums[2 * k] += hn::IfThenElseZero(hn::IsFinite(value), weight * value);
          sums[2 * k + 1] += hn::IfThenElseZero(hn::IsFinite(value), weight);
        }
      }
    }
    for (size_t k = 0; k < summaries; ++k)
      values[model_.population.size() + k] = sum(sums[2 * k]) / sum(sums[2 * k + 1]);
    return 1 - stationary / static_cast<double>(plan_.levels[kPersons].units);
  }

  void set_guide(size_t level, size_t unit, std::span<const double> guide) override {
    levels_[level].set_guide(unit, guide);
  }

 private:
  struct Totals {
    HWY_INLINE Totals() {}  // an implicit one would not be compiled for this instruction set
    double log_likelihood = 0;
    double log_prior = 0;
    LogSum log_determinants;
  };

  void make_room(Probe& probe) const {
    for (const size_t l : {kPersons, kTimes}) {
      probe.effects[l].resize(model_.levels[l].effects.size() * plan_.levels[l].units);
      probe.scores[l].resize(probe.effects[l].size());
    }
  }

  void convert(std::span<const double> parameters, std::span<double> values, bool to_noises) {
    set_parameters(parameters, false);
    for (const size_t l : {kPersons, kTimes}) {
      const LevelPlan& level = plan_.levels[l];
      const size_t tile = levels_[l].registers.vectors();
      for (size_t first = 0; first < level.vectors; first += tile)
        levels_[l].convert(first, std::min(tile, level.vectors - first), values.data() + level.first_noise,
                           to_noises);
    }
  }

  void set_parameters(std::span<const double> parameters, bool for_report) {
    Lanes* x = population_.values(0);
    for (size_t k = 0; k < parameters.size(); ++k) x[model_.parameters[k].slot] = all(parameters[k]);
    population_.forward(plan_.population, 1);
    if (for_report) population_.forward(plan_.population_report, 1);
    for (const size_t l : {kPersons, kTimes}) {
      for (size_t v = 0; v < levels_[l].registers.vectors(); ++v) {
        for (const Slot slot : plan_.levels[l].imports) levels_[l].registers.values(v)[slot] = x[slot];
      }
    }
  }

  void forward(size_t l, size_t first, size_t count, std::span<const double> z, Totals& totals,
               Probe* probe) {
    Effects& level = levels_[l];
    totals.log_prior += sum(
        level.forward(first, count, z.data() + plan_.levels[l].first_noise, totals.log_determinants, probe));
    level.registers.forward(plan_.levels[l].after, count);
    const Slot observed = model_.levels[l].log_density;
    for (size_t v = 0; observed != kZeroSlot && v < count; ++v)
      totals.log_likelihood += sum(level.real(first + v) * level.registers.values(v)[observed]);
  }

  void backward(size_t l, size_t first, size_t count, std::span<double> z_bar, Probe* probe) {
    Effects& level = levels_[l];
    for (size_t v = 0; v < count; ++v)
      level.registers.adjoints(v)[model_.levels[l].log_density] += level.real(first + v);
    level.registers.backward(plan_.levels[l].after, count);
    level.backward(first, count, z_bar.data() + plan_.levels[l].first_noise, probe);
  }

  void forward_times(std::span<const double> z, Totals& totals, Probe* probe) {
    Registers& times = levels_[kTimes].registers;
    if (times.vectors() == 0) return;
    forward(kTimes, 0, times.vectors(), z, totals, probe);
    for (size_t k = 0; k < model_.links.size(); ++k) {
      for (size_t v = 0; v < times.vectors(); ++v)
        hn::StoreU(times.values(v)[model_.links[k].source], LaneTag(), time_table_.values(k) + v * kWidth);
    }
  }

  void backward_times(std::span<double> z_bar, Probe* probe) {
    Registers& times = levels_[kTimes].registers;
    if (times.vectors() == 0) return;
    for (size_t k = 0; k < model_.links.size(); ++k) {
      for (size_t v = 0; v < times.vectors(); ++v) {
        HWY_ALIGN double totals[kWidth];
        for (size_t lane = 0; lane < kWidth; ++lane)
          totals[lane] = sum(time_table_.adjoints(k)[v * kWidth + lane]);
        times.adjoints(v)[model_.links[k].source] += hn::Load(LaneTag(), totals);
      }
    }
    backward(kTimes, 0, times.vectors(), z_bar, probe);
  }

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

  const Plan& plan_;
  const Model& model_;
  Registers population_;
  std::array<Effects, 2> levels_;
  TimeTable time_table_;
  std::unique_ptr<Filter> filter_;
  AlignedDoubles sums_;
  AlignedDoubles lyapunov_;
};

}  // namespace

std::unique_ptr<Density> make_kernel(const Plan& plan) { return std::make_unique<Kernel>(plan); }

}  // namespace ildsim::multilevel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
#include "models/numerics/dispatch.hpp"

namespace ildsim::multilevel {

std::unique_ptr<Density> make_density(const Plan& plan) {
  return ILDSIM_KERNEL(plan.simd, make_kernel)(plan);
}

}  // namespace ildsim::multilevel
#endif
