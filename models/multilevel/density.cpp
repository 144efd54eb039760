#include "models/multilevel/density.hpp"

#include <deque>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "models/multilevel/density.cpp"
#include <hwy/foreach_target.h>

#include "models/multilevel/effects-inl.h"
#include "models/multilevel/joint-inl.h"
#include "models/multilevel/reporter-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ildsim::multilevel::HWY_NAMESPACE {
namespace {

// Enough vectors in flight to hide the latency of short loops.
size_t tile_size(const KernelLayout& layout) {
  const size_t vectors = layout.levels[kPersons].vectors;
  const size_t tiles = (vectors + Filter::kLargestTile - 1) / Filter::kLargestTile;
  return (vectors + tiles - 1) / tiles;
}

// The batches of one part of the gradient, and the working memory of whichever thread takes it.
struct Part {
  Part(const KernelLayout& layout, size_t first_batch, const AlignedDoubles& approximations,
       AlignedDoubles& factors, UnderlyingValues& underlying)
      : first(first_batch),
        end(first_batch),
        persons(layout, kPersons, tile_size(layout), approximations, &factors),
        time_table(layout),
        filter(!layout.model.system.responses.empty() ? make_response_filter(layout, underlying)
               : layout.path.phases.empty()           ? make_filter(layout)
                                                      : std::make_unique<JointFilter>(layout)) {}

  size_t first, end;
  Effects persons;
  TimeTable time_table;
  std::unique_ptr<Filter> filter;
  double log_likelihood = 0;
  double log_prior = 0;
  double log_jacobian = 0;          // which the prior includes
  bool has_stale_adjoints = false;  // which evaluate_persons() left where they were
};

// Persons go through a tile at a time, forward and backward. All time points are one tile, around the
// persons.
class Kernel final : public DensityByPerson {
 public:
  explicit Kernel(const KernelLayout& layout)
      : layout_(layout),
        model_(layout.model),
        population_(layout.constants, 1),
        times_(layout, kTimes, layout.levels[kTimes].vectors, approximations_[kTimes]),
        underlying_(layout.underlying, kWidth),
        reporter_(layout) {
    for (const size_t l : {kPersons, kTimes})
      approximations_[l].resize(layout.levels[l].vectors * layout.levels[l].approximation_size * kWidth);
    share_out_batches();
    reserve(person_densities_, layout.levels[kPersons].vectors);
  }

  double evaluate(std::span<const double> parameters, std::span<const double> z,
                  std::span<double> parameters_bar, std::span<double> z_bar, Probe* probe) override {
    if (probe != nullptr) make_room(*probe);
    set_parameters(parameters, false);
    Totals totals;
    totals.log_likelihood = layout_.constant;
    forward(kTimes, times_, 0, times_.registers.vectors(), z, totals, probe);
    run_parts(z, z_bar, probe, {});
    for (Part& part : parts_) {
      totals.log_likelihood += part.log_likelihood;
      totals.log_prior += part.log_prior;
      collect_imports(kPersons, part.persons);
      collect_time_inputs(part.time_table);
    }
    backward(kTimes, times_, 0, times_.registers.vectors(), z_bar, probe);
    collect_imports(kTimes, times_);

    population_.backward(layout_.population, 1);
    for (size_t k = 0; k < parameters.size(); ++k)
      parameters_bar[k] = sum(population_.take_adjoint(0, model_.parameters[k].slot));
    if (probe != nullptr) probe->log_likelihood = totals.log_likelihood;
    return totals.log_likelihood + totals.log_prior - 0.5 * totals.log_determinants.total();
  }

  std::span<const double> person_densities() const override {
    return {person_densities_.data(), layout_.levels[kPersons].units};
  }

  void evaluate_persons(std::span<const double> z, std::span<double> z_bar,
                        std::span<const uint8_t> wanted) override {
    run_parts(z, z_bar, nullptr, wanted);
    for (Part& part : parts_) part.has_stale_adjoints = true;
  }

  // Each person's lane takes its adjoints all the way back to the parameters.
  double evaluate_apart(std::span<const double> parameters, std::span<const double> z,
                        std::span<double> scores) override {
    for (Part& part : parts_) {
      Registers& registers = part.persons.registers;
      for (size_t v = 0; v < registers.vectors(); ++v) {
        for (size_t k = 0; k < parameters.size(); ++k)
          registers.values(v)[model_.parameters[k].slot] = all(parameters[k]);
      }
      registers.forward(layout_.population, registers.vectors());
    }
    unused_.resize(z.size());
    run_parts(z, unused_, nullptr, {}, scores);
    double rest = layout_.constant;
    for (const Part& part : parts_) rest += part.log_jacobian;
    return rest;
  }

  void find_log_determinants(std::span<double> by_person) override {
    for_each_tile(kPersons, [&](Effects& effects, size_t first, size_t count)
                                HWY_ATTR { effects.find_log_determinants(first, count, by_person.data()); });
  }

  std::span<const double> person_summaries() const override { return reporter_.person_summaries(); }

  UnderlyingValues& underlying_values() override { return underlying_; }

  void find_effects(std::span<const double> parameters, std::span<const double> z, Probe& probe) override {
    make_room(probe);
    set_parameters(parameters, false);
    LogSum unused;
    for (const size_t l : {kPersons, kTimes}) {
      for_each_tile(l, [&](Effects& effects, size_t first, size_t count) HWY_ATTR {
        effects.forward(first, count, z.data() + layout_.levels[l].first_noise, unused, &probe);
      });
    }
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
    forward(kTimes, times_, 0, times_.registers.vectors(), z, unused, nullptr);
    Part& part = parts_.front();
    set_time_inputs(part.time_table);
    return reporter_.summarise(part.persons, part.time_table, z, values.subspan(model_.population.size()));
  }

  void set_approximation(size_t level, size_t unit, std::span<const double> approximation) override {
    for (size_t i = 0; i < approximation.size(); ++i)
      approximations_[level][(unit / kWidth * approximation.size() + i) * kWidth + unit % kWidth] =
          approximation[i];
  }

 private:
  struct Totals {
    HWY_INLINE Totals() {}  // an implicit one would not be compiled for this instruction set
    double log_likelihood = 0;
    double log_prior = 0;
    LogSum log_determinants;
  };

  // In whole tiles, and with about as many steps in each part.
  void share_out_batches() {
    size_t steps = 0, taken = 0;
    for (const PersonBatch& batch : layout_.person_batches) steps += batch.work;
    for (size_t b = 0; b < layout_.person_batches.size(); ++b) {
      if (b % tile_size(layout_) == 0 && parts_.size() < layout_.parts &&
          taken * layout_.parts >= parts_.size() * steps)
        parts_.emplace_back(layout_, b, approximations_[kPersons], factors_, underlying_);
      parts_.back().end = b + 1;
      taken += layout_.person_batches[b].work;
    }
  }

  // All vectors are wanted if none is named.
  void run_parts(std::span<const double> z, std::span<double> z_bar, Probe* probe,
                 std::span<const uint8_t> wanted, std::span<double> scores = {}) {
    const auto run = [&](size_t p) HWY_ATTR { run_part(parts_[p], z, z_bar, probe, wanted, scores); };
    if (layout_.context != nullptr && parts_.size() > 1)
      return layout_.context->run_tasks(parts_.size(), run);
    for (size_t p = 0; p < parts_.size(); ++p) run(p);
  }

  // It writes only to the part, and to its own persons' entries of z_bar, the probe and the scores.
  void run_part(Part& part, std::span<const double> z, std::span<double> z_bar, Probe* probe,
                std::span<const uint8_t> wanted, std::span<double> scores) {
    Totals totals;
    set_time_inputs(part.time_table);
    part.time_table.clear_adjoints();
    Registers& registers = part.persons.registers;
    if (wanted.empty() && std::exchange(part.has_stale_adjoints, false)) {
      for (size_t v = 0; v < registers.vectors(); ++v) {
        for (const Slot slot : layout_.levels[kPersons].imports) registers.take_adjoint(v, slot);
        for (const Instruction& instruction : layout_.levels[kPersons].before)
          registers.take_adjoint(v, instruction.result);
      }
    }
    for (size_t first = part.first; first < part.end; first += registers.vectors()) {
      const size_t count = std::min(registers.vectors(), part.end - first);
      if (wanted.empty()) {
        forward(kPersons, part.persons, first, count, z, totals, probe);
      } else if (std::ranges::max(wanted.subspan(first, count)) > 0) {
        part.persons.forward_again(first, count, z.data());
        registers.forward(layout_.levels[kPersons].after, count);
      } else {
        continue;
      }
      totals.log_likelihood += filter(part, first, count, {z.data(), z_bar.data()}, wanted);
      backward(kPersons, part.persons, first, count, z_bar, probe, wanted);
      if (!scores.empty()) part.persons.take_scores(layout_, first, count, scores.data());
    }
    part.log_likelihood = totals.log_likelihood;
    part.log_jacobian = -0.5 * totals.log_determinants.total();
    part.log_prior = totals.log_prior + part.log_jacobian;
  }

  // With many states it takes one vector at a time, whose matrices then stay in the cache.
  double filter(Part& part, size_t first, size_t count, Coordinates z, std::span<const uint8_t> wanted) {
    const size_t most = model_.system.states() <= 4 ? count : 1;
    const auto is_wanted = [&](size_t v) { return v < count && (wanted.empty() || wanted[first + v] != 0); };
    Registers& registers = part.persons.registers;
    double log_likelihood = 0;
    for (size_t from = 0, run = 0; from < count; from += std::max<size_t>(run, 1)) {
      for (run = 0; run < most && is_wanted(from + run);) ++run;
      if (run == 0) continue;
      registers.start_at(from);
      log_likelihood += part.filter->run(std::span(layout_.person_batches).subspan(first + from, run),
                                         registers, part.time_table, z);
      for (size_t v = 0; v < run; ++v) {
        as_lanes(person_densities_)[first + from + v] =
            registers.values(v)[model_.levels[kPersons].log_density] -
            all(0.5) * (part.filter->deviances()[v] + part.persons.squared_noises(from + v));
      }
    }
    registers.start_at(0);
    return log_likelihood;
  }

  void make_room(Probe& probe) const {
    for (const size_t l : {kPersons, kTimes}) {
      probe.effects[l].resize(model_.levels[l].effects.size() * layout_.levels[l].units);
      probe.scores[l].resize(probe.effects[l].size());
    }
  }

  void convert(std::span<const double> parameters, std::span<double> values, bool to_noises) {
    set_parameters(parameters, false);
    for (const size_t l : {kPersons, kTimes}) {
      for_each_tile(l, [&](Effects& effects, size_t first, size_t count) HWY_ATTR {
        effects.convert(first, count, values.data() + layout_.levels[l].first_noise, to_noises);
      });
    }
  }

  template <class Visit>
  void for_each_tile(size_t l, const Visit& visit) {
    Effects& effects = l == kPersons ? parts_.front().persons : times_;
    const size_t tile = effects.registers.vectors(), vectors = layout_.levels[l].vectors;
    for (size_t first = 0; first < vectors; first += tile)
      visit(effects, first, std::min(tile, vectors - first));
  }

  void set_parameters(std::span<const double> parameters, bool for_report) {
    Lanes* x = population_.values(0);
    for (size_t k = 0; k < parameters.size(); ++k) x[model_.parameters[k].slot] = all(parameters[k]);
    population_.forward(layout_.population, 1);
    if (for_report) reporter_.compute(population_);
    for (Part& part : parts_) set_imports(kPersons, part.persons);
    set_imports(kTimes, times_);
  }

  void set_imports(size_t l, Effects& level) {
    for (size_t v = 0; v < level.registers.vectors(); ++v) {
      for (const Slot slot : layout_.levels[l].imports)
        level.registers.values(v)[slot] = population_.values(0)[slot];
    }
  }

  void collect_imports(size_t l, Effects& level) {
    for (size_t v = 0; v < level.registers.vectors(); ++v) {
      for (const Slot slot : layout_.levels[l].imports)
        population_.adjoints(0)[slot] += level.registers.take_adjoint(v, slot);
    }
  }

  void forward(size_t l, Effects& level, size_t first, size_t count, std::span<const double> z,
               Totals& totals, Probe* probe) {
    if (count == 0) return;
    totals.log_prior += sum(level.forward(first, count, z.data() + layout_.levels[l].first_noise,
                                          totals.log_determinants, probe));
    level.registers.forward(layout_.levels[l].after, count);
    const Slot observed = model_.levels[l].log_density;
    for (size_t v = 0; observed != kZeroSlot && v < count; ++v)
      totals.log_likelihood += sum(level.real(first + v) * level.registers.values(v)[observed]);
  }

  void backward(size_t l, Effects& level, size_t first, size_t count, std::span<double> z_bar, Probe* probe,
                std::span<const uint8_t> wanted = {}) {
    if (count == 0) return;
    for (size_t v = 0; v < count; ++v)
      level.registers.adjoints(v)[model_.levels[l].log_density] += level.real(first + v);
    level.registers.backward(layout_.levels[l].after, count);
    level.backward(first, count, z_bar.data() + layout_.levels[l].first_noise, probe, wanted);
  }

  void set_time_inputs(TimeTable& table) {
    Registers& times = times_.registers;
    for (size_t k = 0; k < model_.time_inputs.size(); ++k) {
      for (size_t v = 0; v < times.vectors(); ++v)
        hn::StoreU(times.values(v)[model_.time_inputs[k].source], LaneTag(), table.values(k) + v * kWidth);
    }
  }

  void collect_time_inputs(TimeTable& table) {
    Registers& times = times_.registers;
    for (size_t k = 0; k < model_.time_inputs.size(); ++k) {
      for (size_t v = 0; v < times.vectors(); ++v) {
        HWY_ALIGN double totals[kWidth];
        for (size_t lane = 0; lane < kWidth; ++lane) totals[lane] = sum(table.adjoints(k)[v * kWidth + lane]);
        times.adjoints(v)[model_.time_inputs[k].source] += hn::Load(LaneTag(), totals);
      }
    }
  }

  const KernelLayout& layout_;
  const Model& model_;
  Registers population_;
  std::array<AlignedDoubles, 2> approximations_;
  AlignedDoubles factors_;  // of the persons' centring
  Effects times_;
  UnderlyingValues underlying_;
  std::deque<Part> parts_;
  AlignedDoubles person_densities_;
  std::vector<double> unused_;
  Reporter reporter_;
};

}  // namespace

std::unique_ptr<DensityByPerson> make_kernel(const KernelLayout& layout) {
  return std::make_unique<Kernel>(layout);
}

}  // namespace ildsim::multilevel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
#include "models/numerics/dispatch.hpp"

namespace ildsim::multilevel {

std::unique_ptr<DensityByPerson> make_density_by_person(const KernelLayout& layout) {
  return ILDSIM_KERNEL(layout.simd, make_kernel)(layout);
}

}  // namespace ildsim::multilevel
#endif
