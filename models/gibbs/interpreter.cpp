#include "models/gibbs/interpreter.hpp"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "models/gibbs/interpreter.cpp"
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

  void run(const Routine& routine, std::span<double> population, std::array<Sheet, 2>& sheets) override {
    Sheet& sheet = sheets[routine.level];
    const size_t vectors = sheet.groups.size();
    ildsim::run(routine.population, population);
    for (const Slot slot : routine.imports) {
      for (size_t v = 0; v < std::min(kTile, vectors); ++v)
        registers_.values(v)[slot] = all(population[slot]);
    }
    for (size_t first = 0; first < vectors; first += kTile) {
      const size_t count = std::min(kTile, vectors - first);
      Lanes* units = as_lanes(sheet.values) + first;
      for (const Transfer& load : routine.unit.loads) {
        for (size_t v = 0; v < count; ++v) registers_.values(v)[load.slot] = units[load.column * vectors + v];
      }
      registers_.forward(routine.unit.program, count);
      for (size_t v = 0; v < count; ++v) {
        const Lanes* x = registers_.values(v);
        for (const Transfer& store : routine.unit.stores) units[store.column * vectors + v] = x[store.slot];
        units[kDevianceColumn * vectors + v] = x[routine.unit.deviance];
      }
      if (!routine.phases.empty())
        walk(routine, sheet, sheets[multilevel::kTimes], first, count, units + kDevianceColumn * vectors);
    }
  }

 private:
  // A lane whose person has ended may run past the last time point, and then repeats it.
  static HWY_INLINE Lanes at_time(std::span<const double> values, const Sheet& sheet, size_t vector,
                                  size_t step) {
    const size_t* first_times = &sheet.first_times[vector * kWidth];
    const size_t last = values.size() - 1;
    if (sheet.groups[vector].same_times) return all(values[std::min(first_times[0] + step, last)]);
    HWY_ALIGN double gathered[kWidth];
    for (size_t lane = 0; lane < kWidth; ++lane)
      gathered[lane] = values[std::min(first_times[lane] + step, last)];
    return hn::Load(LaneTag(), gathered);
  }

  void walk(const Routine& routine, Sheet& sheet, Sheet& times, size_t first, size_t count,
            Lanes* deviances) {
    const Sheet::Group* groups = &sheet.groups[first];
    const size_t rows = groups[0].rows, columns = sheet.path_columns, stride = registers_.stride();
    Lanes* const x = registers_.values(0);
    std::array<Lanes*, kTile> paths{};
    for (size_t v = 0; v < count; ++v) paths[v] = as_lanes(sheet.paths) + groups[v].offset / kWidth;
    for (size_t i = 0; i < rows; ++i) {
      const size_t row = routine.backward ? rows - 1 - i : i;
      const Stage& stage = routine.phases[std::min(row, routine.phases.size() - 1)];
      size_t active = count;
      while (groups[active - 1].rows <= row) --active;
      for (const auto [slot, column, shift] : stage.loads) {
        const size_t from = (row + static_cast<size_t>(shift)) * columns + column;
        for (size_t v = 0; v < active; ++v) x[v * stride + slot] = paths[v][from];
      }
      for (const Transfer& link : stage.links) {
        for (size_t v = 0; v < active; ++v)
          x[v * stride + link.slot] = at_time(times.column(link.column), sheet, first + v, row - 1);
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
