// In place of the Kalman filter: the density of the data and of sampled states (path.hpp), and its backward
// pass.
#if defined(ILDSIM_MULTILEVEL_JOINT_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ILDSIM_MULTILEVEL_JOINT_INL_H
#undef ILDSIM_MULTILEVEL_JOINT_INL_H
#else
#define ILDSIM_MULTILEVEL_JOINT_INL_H
#endif

#include "models/multilevel/filter-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ildsim::multilevel::HWY_NAMESPACE {

class JointFilter final : public Filter {
 public:
  explicit JointFilter(const KernelLayout& layout)
      : layout_(layout), path_(layout.path), states_(path_.before.size()), normals_(path_.normals.size()) {}

  double run(std::span<const PersonBatch> tile, Registers& registers, TimeTable& times,
             Coordinates z) override {
    size_t rows = 0;
    for (const PersonBatch& batch : tile) rows = std::max(rows, batch.steps + 1);
    const size_t record = states_ + normals_, row_size = tile.size() * record;
    Lanes* tape = reserve(tape_, (rows + 1) * row_size);  // the states before each row, and its normals
    std::fill_n(tape, row_size, zero());

    std::fill_n(deviances(), tile.size(), zero());
    for (size_t row = 0; row < rows; ++row, tape += row_size) {
      for (size_t v = 0; v < tile.size(); ++v) gather(tile[v], row, z.values, tape + v * record + states_);
      forward(tile, row, tape, registers, times);
      for (size_t v = 0; v < tile.size(); ++v) {
        const Lanes* x = registers.values(v);
        deviances()[v] += hn::IfThenElseZero(alive(tile[v], row), x[phase(row).deviance]);
        for (size_t i = 0; i < states_; ++i) tape[row_size + v * record + i] = x[phase(row).states[i]];
      }
    }

    // Each record that has been read again gives way to the adjoints of its states.
    std::fill_n(tape, row_size, zero());
    for (size_t row = rows; row-- > 0;) {
      tape -= row_size;
      forward(tile, row, tape, registers, times);
      for (size_t v = 0; v < tile.size(); ++v) {
        Lanes* bar = registers.adjoints(v);
        bar[phase(row).deviance] += hn::IfThenElseZero(alive(tile[v], row), all(-0.5));
        for (size_t i = 0; i < states_; ++i) bar[phase(row).states[i]] += tape[row_size + v * record + i];
      }
      registers.backward(phase(row).step.program, tile.size());
      for (size_t v = 0; v < tile.size(); ++v) {
        for (size_t i = 0; i < states_; ++i)
          tape[v * record + i] = registers.take_adjoint(v, path_.before[i]);
        scatter(tile[v], row, registers, v, z.adjoints);
        if (row > 0) times.feed_backward(phase(row).step, tile[v], row - 1, registers.adjoints(v));
      }
    }
    return log_likelihood(tile.size());
  }

 private:
  HWY_INLINE const PathLayout::Phase& phase(size_t row) const {
    return path_.phases[std::min(row, path_.phases.size() - 1)];
  }

  static HWY_INLINE LaneMask alive(const PersonBatch& batch, size_t row) {
    return all(static_cast<double>(std::max<size_t>(row, 1))) <= *as_lanes(batch.lengths);
  }

  HWY_INLINE void gather(const PersonBatch& batch, size_t row, const double* z, Lanes* normals) const {
    for (size_t k = 0; k < normals_; ++k) {
      HWY_ALIGN double values[kWidth] = {};
      for (size_t lane = 0; row <= batch.steps && lane < kWidth; ++lane) {
        const size_t place = batch.coordinates[(row * normals_ + k) * kWidth + lane];
        if (place > 0) values[lane] = z[place - 1];
      }
      normals[k] = hn::Load(LaneTag(), values);
    }
  }

  HWY_INLINE void scatter(const PersonBatch& batch, size_t row, Registers& registers, size_t v,
                          double* z_bar) const {
    for (size_t k = 0; k < normals_; ++k) {
      HWY_ALIGN double values[kWidth];
      hn::Store(registers.take_adjoint(v, path_.normals[k]), LaneTag(), values);
      for (size_t lane = 0; row <= batch.steps && lane < kWidth; ++lane) {
        const size_t place = batch.coordinates[(row * normals_ + k) * kWidth + lane];
        if (place > 0) z_bar[place - 1] = values[lane];
      }
    }
  }

  // A vector that has ended repeats its last data, which count for nothing.
  HWY_INLINE void load_data(const PersonBatch& batch, size_t step, Lanes* x) const {
    const std::vector<Slot>& covariates = layout_.model.step_covariates;
    const size_t items = path_.items.size();
    const Lanes* data = as_lanes(batch.data) + std::min(step, batch.steps - 1) * (items + covariates.size());
    for (size_t i = 0; i < items; ++i) {
      const size_t j = layout_.item_order[i];
      const LaneMask known = hn::AndNot(hn::IsNaN(data[i]), alive(batch, step + 1));
      x[path_.items[j]] = hn::IfThenElseZero(known, data[i]);
      if (path_.known[j] != path_.alive) x[path_.known[j]] = hn::IfThenElseZero(known, all(1));
    }
    for (size_t c = 0; c < covariates.size(); ++c) x[covariates[c]] = data[items + c];
  }

  HWY_INLINE void forward(std::span<const PersonBatch> tile, size_t row, const Lanes* tape,
                          Registers& registers, const TimeTable& times) const {
    for (size_t v = 0; v < tile.size(); ++v) {
      Lanes* x = registers.values(v);
      for (const Slot slot : path_.before) x[slot] = *tape++;
      for (const Slot slot : path_.normals) x[slot] = *tape++;
      if (path_.alive != kOneSlot) x[path_.alive] = hn::IfThenElseZero(alive(tile[v], row), all(1));
      if (row == 0 || tile[v].steps == 0) continue;
      load_data(tile[v], row - 1, x);
      times.feed(phase(row).step, tile[v], row - 1, x);
    }
    registers.forward(phase(row).step.program, tile.size());
  }

  const KernelLayout& layout_;
  const PathLayout& path_;
  size_t states_;
  size_t normals_;
  AlignedDoubles tape_;
};

}  // namespace ildsim::multilevel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
