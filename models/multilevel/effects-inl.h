// The effects of persons or time points, centred as far as the data inform them.
//
// A unit's effects are b = mu + L u with standard normal u. Were its log-likelihood the approximation h'b -
// b'Hb/2, then u would have the posterior precision R R' = I + L'HL and the mean (R R')^-1 L'(h - H mu). The
// sampler moves z in
//
//   u = R'^-1 (R^-1 L'(h - H mu) + z).
//
// The density is exact whatever the approximation is. The better it is, the nearer z is to a standard normal
// that is independent of mu and L, as if the effects had been integrated out.
#if defined(ILDSIM_MULTILEVEL_EFFECTS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ILDSIM_MULTILEVEL_EFFECTS_INL_H
#undef ILDSIM_MULTILEVEL_EFFECTS_INL_H
#else
#define ILDSIM_MULTILEVEL_EFFECTS_INL_H
#endif

#include <algorithm>

#include "models/multilevel/centring-inl.h"
#include "models/multilevel/density.hpp"
#include "models/numerics/program-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ildsim::multilevel::HWY_NAMESPACE {

// One level's units, a tile of vectors at a time.
class Effects {
 public:
  // Objects that take different tiles of a level may share the room for its `factors`.
  Effects(const KernelLayout& layout, size_t level, size_t tile, const AlignedDoubles& approximations,
          AlignedDoubles* factors = nullptr)
      : registers(layout.constants, tile),
        index_(level),
        model_(layout.model.levels[level]),
        layout_(layout.levels[level]),
        approximations_(approximations),
        factors_(factors != nullptr ? *factors : own_factors_) {
    for (const Block& block : layout_.blocks) {
      factor_size_ += CentringSizes(block).factor;
      tape_size_ += CentringSizes(block).tape;
      reserve(scratch_, std::min<size_t>(tile, 4) * CentringSizes(block).scratch);
    }
    reserve(factors_, layout_.vectors * factor_size_);
    reserve(tape_, tile * tape_size_);
    reserve(squares_, tile);
  }

  Registers registers;

  // 1 in the lanes of this vector that hold a unit, and 0 in the spare ones.
  HWY_INLINE Lanes real(size_t vector) const {
    return hn::IfThenElseZero(hn::FirstN(LaneTag(), std::min(kWidth, layout_.units - vector * kWidth)),
                              all(1));
  }

  // Sets the effects of `count` vectors, and returns -u'u / 2. The Jacobian goes to `log_determinants`.
  Lanes forward(size_t first, size_t count, const double* z, LogSum& log_determinants, Probe* probe) {
    set_operands(first, count);
    if (probe != nullptr && probe->effects_given) {
      std::fill_n(as_lanes(squares_), count, zero());
      for (size_t v = 0; v < count; ++v) {
        for (size_t k = 0; k < model_.effects.size(); ++k) {
          // A spare lane takes the mean, which is a valid effect.
          const Lanes given = load(probe->effects[index_].data(), k, first + v),
                      mean = registers.values(v)[model_.effects[k].mean];
          registers.values(v)[model_.effects[k].value] =
              hn::IfThenElse(real(first + v) > zero(), given, mean);
        }
      }
      return zero();
    }
    factorise(first, count, log_determinants);
    set_effects(first, count, z);
    Lanes total = zero();
    for (size_t v = 0; v < count; ++v) {
      total += squared_noises(v);
      if (probe == nullptr) continue;
      Lanes* x = registers.values(v);
      if (probe->level == index_ && probe->shift != 0)
        x[model_.effects[probe->effect].value] += all(probe->shift);
      for (size_t k = 0; k < model_.effects.size(); ++k)
        store(x[model_.effects[k].value], probe->effects[index_].data(), k, first + v);
    }
    return all(-0.5) * total;
  }

  // The same for a new z, with the parameters of the last forward() of these very vectors.
  void forward_again(size_t first, size_t count, const double* z) {
    set_operands(first, count);
    set_effects(first, count, z);
  }

  // Each unit's part of what the last forward() of these very vectors gave to `log_determinants`.
  void find_log_determinants(size_t first, size_t count, double* by_unit) {
    set_operands(first, count);
    std::fill_n(as_lanes(squares_), count, zero());
    for_each_block(first, count, [&]<size_t T>(const Centring<T>& centring, const Block&, size_t v) HWY_ATTR {
      centring.add_log_determinants(values<T>(v), as_lanes(squares_) + v);
    });
    for (size_t v = 0; v < count; ++v) store(as_lanes(squares_)[v], by_unit, 0, first + v);
  }

  // u'u, in this vector of the tile
  HWY_INLINE Lanes squared_noises(size_t v) const { return as_lanes(squares_)[v]; }

  // Turns z into u, or u into z, in place.
  void convert(size_t first, size_t count, double* values, bool to_noises) {
    LogSum unused;
    set_operands(first, count);
    factorise(first, count, unused);
    for_each_block(first, count,
                   [&]<size_t T>(const Centring<T>& centring, const Block& block, size_t v) HWY_ATTR {
                     load_noises(centring, block, values, first + v);
                     if (to_noises) centring.coordinates_to_noises(this->values<T>(v));
                     if (!to_noises) centring.noises_to_coordinates(this->values<T>(v));
                     for (size_t j = 0; j < T * block.noises.size(); ++j)
                       store(centring.noise(j / T)[j % T], values, block.noises[j / T], first + v + j % T);
                   });
  }

  // If any vectors are named as `wanted`, it gives only their z_bar, and nothing for the parameters.
  void backward(size_t first, size_t count, double* z_bar, Probe* probe,
                std::span<const uint8_t> wanted = {}) {
    const bool effects_given = probe != nullptr && probe->effects_given;
    for (size_t v = 0; probe != nullptr && v < count; ++v) {
      for (size_t k = 0; k < model_.effects.size(); ++k) {
        store(registers.adjoints(v)[model_.effects[k].value], probe->scores[index_].data(), k, first + v);
        if (effects_given) registers.take_adjoint(v, model_.effects[k].value);
      }
    }
    if (effects_given) return registers.backward(layout_.before, count);
    for_each_block(
        first, count, [&]<size_t T>(const Centring<T>& centring, const Block& block, size_t v) HWY_ATTR {
          const PackView<T> bar{registers.adjoints(v), registers.stride()};
          const Pack<T>* adjoints = centring.coordinate_adjoints(values<T>(v), bar, as_lanes(scratch_));
          for (size_t i = 0; i < T; ++i) {
            if (!wanted.empty() && wanted[first + v + i] == 0) continue;
            for (size_t j = 0; j < block.noises.size(); ++j)
              store(adjoints[j][i], z_bar, block.noises[j], first + v + i);
          }
          if (wanted.empty()) centring.add_operand_adjoints(values<T>(v), bar, as_lanes(scratch_));
          for (const size_t k : block.effects) bar.set(model_.effects[k].value, Pack<T>::filled(0));
        });
    if (wanted.empty()) registers.backward(layout_.before, count);
  }

  // After backward(), in registers that have run the population's program themselves.
  void take_scores(const KernelLayout& layout, size_t first, size_t count, double* scores) {
    registers.backward(layout.population, count);
    for (size_t v = 0; v < count; ++v) {
      for (size_t k = 0; k < layout.model.parameters.size(); ++k)
        store(registers.take_adjoint(v, layout.model.parameters[k].slot), scores, k, first + v);
    }
  }

 private:
  template <size_t T>
  HWY_INLINE PackView<T> values(size_t v) {
    return {registers.values(v), registers.stride()};
  }

  // With the first vector of its pack.
  template <class Visit>
  HWY_INLINE void for_each_block(size_t first, size_t count, const Visit& visit) {
    for_each_pack(count, [&]<size_t T>(Size<T>, size_t v) HWY_ATTR ILDSIM_INLINE {
      Lanes *factor = as_lanes(factors_) + (first + v) * factor_size_,
            *tape = as_lanes(tape_) + v * tape_size_;
      for (const Block& block : layout_.blocks) visit(Centring<T>(block, model_, factor, tape), block, v);
    });
  }

  template <size_t T>
  HWY_INLINE void load_noises(const Centring<T>& centring, const Block& block, const double* from,
                              size_t vector) const {
    for (size_t j = 0; j < block.noises.size(); ++j) {
      centring.noise(j) = Pack<T>::of(
          [&](size_t v) HWY_ATTR ILDSIM_INLINE { return load(from, block.noises[j], vector + v); });
    }
  }

  HWY_INLINE Lanes load(const double* array, size_t row, size_t vector) const {
    const double* from = array + row * layout_.units + vector * kWidth;
    const size_t left = layout_.units - vector * kWidth;
    if (left >= kWidth) return hn::LoadU(LaneTag(), from);
    HWY_ALIGN double part[kWidth] = {};
    for (size_t lane = 0; lane < left; ++lane) part[lane] = from[lane];
    return hn::Load(LaneTag(), part);
  }

  HWY_INLINE void store(Lanes value, double* array, size_t row, size_t vector) const {
    double* to = array + row * layout_.units + vector * kWidth;
    const size_t left = layout_.units - vector * kWidth;
    if (left >= kWidth) return hn::StoreU(value, LaneTag(), to);
    HWY_ALIGN double part[kWidth];
    hn::Store(value, LaneTag(), part);
    for (size_t lane = 0; lane < left; ++lane) to[lane] = part[lane];
  }

  // The effects' means and loadings.
  void set_operands(size_t first, size_t count) {
    const size_t covariates = model_.covariates.size();
    for (size_t v = 0; v < count; ++v) {
      for (size_t c = 0; c < covariates; ++c)
        registers.values(v)[model_.covariates[c]] =
            as_lanes(layout_.covariates)[(first + v) * covariates + c];
    }
    registers.forward(layout_.before, count);
  }

  void factorise(size_t first, size_t count, LogSum& log_determinants) {
    for_each_block(
        first, count, [&]<size_t T>(const Centring<T>& centring, const Block& block, size_t v) HWY_ATTR {
          centring.factorise(values<T>(v),
                             {as_lanes(approximations_) + (first + v) * layout_.approximation_size +
                                  block.approximation_start,
                              layout_.approximation_size},
                             log_determinants);
        });
  }

  void set_effects(size_t first, size_t count, const double* z) {
    std::fill_n(as_lanes(squares_), count, zero());
    for_each_block(first, count,
                   [&]<size_t T>(const Centring<T>& centring, const Block& block, size_t v) HWY_ATTR {
                     load_noises(centring, block, z, first + v);
                     PackView<T>{as_lanes(squares_) + v, 1}.add(0, centring.set_effects(values<T>(v)));
                   });
  }

  size_t index_;
  const Level& model_;
  const LevelLayout& layout_;
  size_t factor_size_ = 0, tape_size_ = 0;
  const AlignedDoubles& approximations_;  // by vector, entry and lane
  AlignedDoubles own_factors_;
  AlignedDoubles& factors_;
  AlignedDoubles tape_, squares_, scratch_;
};

}  // namespace ildsim::multilevel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
