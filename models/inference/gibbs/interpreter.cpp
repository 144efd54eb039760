#include "models/inference/gibbs/interpreter.hpp"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "models/inference/gibbs/interpreter.cpp"
#include <hwy/foreach_target.h>

#include "models/numerics/program-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ildsim::gibbs::HWY_NAMESPACE {
namespace {

using namespace ::ildsim::HWY_NAMESPACE;  // NOLINT(google-build-using-namespace)

// Each instruction is decoded once for this many vectors.
constexpr size_t kTile = 8;

class Kernel final : public Interpreter {
 public:
  explicit Kernel(std::span<const double> constants) : registers_(constants, kTile) {}

  void run(const UnitProgram& program, std::span<double> population,
           std::array<ChainStorage, 2>& storages) override {
    ChainStorage& storage = storages[program.level];
    const size_t vectors = storage.groups.size();
    ildsim::run(program.population, population);
    for (const Slot slot : program.imports) {
      for (size_t v = 0; v < std::min(kTile, vectors); ++v)
        registers_.values(v)[slot] = all(population[slot]);
    }
    for (size_t first = 0; first < vectors; first += kTile) {
      const size_t count = std::min(kTile, vectors - first);
      Lanes* units = as_lanes(storage.values) + first;
      for (const Transfer& load : program.unit.loads) {
        for (size_t v = 0; v < count; ++v) registers_.values(v)[load.slot] = units[load.column * vectors + v];
      }
      registers_.forward(program.unit.program, count);
      for (size_t v = 0; v < count; ++v) {
        const Lanes* x = registers_.values(v);
        for (const Transfer& store : program.unit.stores) units[store.column * vectors + v] = x[store.slot];
        units[kDevianceColumn * vectors + v] = x[program.unit.deviance];
      }
      if (!program.phases.empty())
        walk(program, storage, storages[multilevel::kTimes], first, count, units + kDevianceColumn * vectors);
    }
  }

 private:
  // A lane whose person has ended may run past the last time point, and then repeats it.
  static HWY_INLINE Lanes at_time(std::span<const double> values, const ChainStorage& storage, size_t vector,
                                  size_t step) {
    const size_t* first_times = &storage.first_times[vector * kWidth];
    const size_t last = values.size() - 1;
    if (storage.groups[vector].same_times) return all(values[std::min(first_times[0] + step, last)]);
    HWY_ALIGN double gathered[kWidth];
    for (size_t lane = 0; lane < kWidth; ++lane)
      gathered[lane] = values[std::min(first_times[lane] + step, last)];
    return hn::Load(LaneTag(), gathered);
  }

  void walk(const UnitProgram& program, ChainStorage& storage, ChainStorage& times, size_t first,
            size_t count, Lanes* deviances) {
    const ChainStorage::Group* groups = &storage.groups[first];
    const size_t rows = groups[0].rows, columns = storage.path_columns, stride = registers_.stride();
    Lanes* const x = registers_.values(0);
    std::array<Lanes*, kTile> paths{};
    for (size_t v = 0; v < count; ++v) paths[v] = as_lanes(storage.paths) + groups[v].offset / kWidth;
    for (size_t i = 0; i < rows; ++i) {
      const size_t row = program.backward ? rows - 1 - i : i;
      const Stage& stage = program.phases[std::min(row, program.phases.size() - 1)];
      size_t active = count;
      while (groups[active - 1].rows <= row) --active;
      for (const auto [slot, column, shift] : stage.loads) {
        const size_t from = (row + static_cast<size_t>(shift)) * columns + column;
        for (size_t v = 0; v < active; ++v) x[v * stride + slot] = paths[v][from];
      }
      for (const Transfer& time_input : stage.time_inputs) {
        for (size_t v = 0; v < active; ++v)
          x[v * stride + time_input.slot] =
              at_time(times.column(time_input.column), storage, first + v, row - 1);
      }
      registers_.forward(stage.program, active);
      for (const auto [slot, column, shift] : stage.stores) {
        for (size_t v = 0; v < active; ++v) paths[v][row * columns + column] = x[v * stride + slot];
      }
      const Slot deviance = stage.deviance;
      for (size_t v = 0; v < active; ++v) deviances[v] += x[v * stride + deviance];
    }
  }

  Registers registers_;
};

}  // namespace

std::unique_ptr<Interpreter> make_kernel(std::span<const double> constants) {
  return std::make_unique<Kernel>(constants);
}

}  // namespace ildsim::gibbs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
#include "models/numerics/dispatch.hpp"

namespace ildsim::gibbs {

std::unique_ptr<Interpreter> make_interpreter(std::span<const double> constants, Simd simd) {
  return ILDSIM_KERNEL(simd, make_kernel)(constants);
}

}  // namespace ildsim::gibbs
#endif
