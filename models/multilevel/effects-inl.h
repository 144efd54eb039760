// The effects of persons or time points, centred as far as the data inform them.
//
// A unit's effects are b = mu + L u with standard normal u. Were its log-likelihood the guide h'b - b'Hb/2,
// then u would have the posterior precision R R' = I + L'HL and the mean (R R')^-1 L'(h - H mu). The sampler
// moves z in
//
//   u = R'^-1 (R^-1 L'(h - H mu) + z).
//
// The density is exact whatever the guide is. The better it is, the nearer z is to a standard normal that is
// independent of mu and L, as if the effects had been integrated out.
#if defined(ILDSIM_MULTILEVEL_EFFECTS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ILDSIM_MULTILEVEL_EFFECTS_INL_H
#undef ILDSIM_MULTILEVEL_EFFECTS_INL_H
#else
#define ILDSIM_MULTILEVEL_EFFECTS_INL_H
#endif

#include <algorithm>

#include "models/multilevel/density.hpp"
#include "models/numerics/program-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ildsim::multilevel::HWY_NAMESPACE {

using namespace ::ildsim::HWY_NAMESPACE;  // NOLINT(google-build-using-namespace)

// One level's units, a tile of vectors at a time.
class Effects {
 public:
  Effects(const Plan& plan, size_t level, size_t tile, const AlignedDoubles& guides)
      : registers(plan.constants, tile),
        index_(level),
        model_(plan.model.levels[level]),
        plan_(plan.levels[level]),
        guides_(guides) {
    size_t largest = 0;
    for (const Block& block : plan_.blocks) {
      record_size_ += Record::size(block);
      largest = std::max(largest, block.noises.size());
    }
    reserve(tape_, tile * record_size_);
    reserve(scratch_, largest * (largest + 2));
  }

  Registers registers;

  // 1 in the lanes of this vector that hold a unit, and 0 in the spare ones.
  HWY_INLINE Lanes real(size_t vector) const {
    return hn::IfThenElseZero(hn::FirstN(LaneTag(), std::min(kWidth, plan_.units - vector * kWidth)), all(1));
  }

  // Sets the effects of `count` vectors, and returns the log density of their z.
  Lanes forward(size_t first, size_t count, const double* z, LogSum& log_determinants, Probe* probe) {
    Lanes squares = zero();
    factorise(first, count, log_determinants);
    for (size_t v = 0; v < count; ++v) {
      Lanes* x = registers.values(v);
      Lanes* next = as_lanes(tape_) + v * record_size_;
      for (const Block& block : plan_.blocks) {
        const Record r(block, next);
        for (size_t j = 0; j < r.n; ++j) r.u[j] = r.s[j] + load(z, block.noises[j], first + v);
        r.solve_transposed(r.u);
        for (const size_t k : block.effects) x[model_.effects[k].value] = x[model_.effects[k].mean];
        for (const auto& [row, column, slot] : block.loadings)
          x[model_.effects[block.effects[row]].value] += x[slot] * r.u[column];
        for (size_t j = 0; j < r.n; ++j) squares += r.u[j] * r.u[j];
      }
      if (probe == nullptr) continue;
      if (probe->level == index_ && probe->shift != 0)
        x[model_.effects[probe->effect].value] += all(probe->shift);
      for (size_t k = 0; k < model_.effects.size(); ++k)
        store(x[model_.effects[k].value], probe->effects[index_].data(), k, first + v);
    }
    return all(-0.5) * squares;
  }

  // Turns z into u, or u into z = R'u - s, in place.
  void convert(size_t first, size_t count, double* values, bool to_noises) {
    LogSum unused;
    factorise(first, count, unused);
    for (size_t v = 0; v < count; ++v) {
      Lanes* next = as_lanes(tape_) + v * record_size_;
      for (const Block& block : plan_.blocks) {
        const Record r(block, next);
        for (size_t j = 0; j < r.n; ++j)
          r.u[j] = load(values, block.noises[j], first + v) + (to_noises ? r.s[j] : zero());
        if (to_noises) r.solve_transposed(r.u);
        for (size_t j = 0; !to_noises && j < r.n; ++j) {
          r.u[j] = r.u[j] / r.inverse[j] - r.s[j];
          for (size_t i = j + 1; i < r.n; ++i) r.u[j] += r.root[i * r.n + j] * r.u[i];
        }
        for (size_t j = 0; j < r.n; ++j) store(r.u[j], values, block.noises[j], first + v);
      }
    }
  }

  void backward(size_t first, size_t count, double* z_bar, Probe* probe) {
    for (size_t v = 0; v < count; ++v) {
      for (size_t k = 0; probe != nullptr && k < model_.effects.size(); ++k)
        store(registers.adjoints(v)[model_.effects[k].value], probe->scores[index_].data(), k, first + v);
      Lanes* next = as_lanes(tape_) + v * record_size_;
      for (const Block& block : plan_.blocks) backward(block, Record(block, next), v, first + v, z_bar);
    }
    registers.backward(plan_.before, count);
  }

 private:
  // What the backward pass needs of one block.
  struct Record {
    static size_t size(const Block& block) {
      return (block.effects.size() + block.noises.size() + 3) * block.noises.size() + block.effects.size();
    }

    // Takes its memory from `next`, and moves that on.
    HWY_INLINE Record(const Block& block, Lanes*& next)
        : rows(block.effects.size()),
          n(block.noises.size()),
          weighted(next),
          root(weighted + rows * n),
          inverse(root + n * n),
          s(inverse + n),
          u(s + n),
          score(u + n) {
      next = score + rows;
    }

    HWY_INLINE void solve(Lanes* x) const {
      for (size_t i = 0; i < n; ++i) {
        Lanes rest = x[i];
        for (size_t k = 0; k < i; ++k) rest -= root[i * n + k] * x[k];
        x[i] = rest * inverse[i];
      }
    }
    HWY_INLINE void solve_transposed(Lanes* x) const {
      for (size_t i = n; i-- > 0;) {
        Lanes rest = x[i];
        for (size_t k = n; --k > i;) rest -= root[k * n + i] * x[k];
        x[i] = rest * inverse[i];
      }
    }

    size_t rows, n;
    Lanes* weighted;  // H L
    Lanes* root;      // R, below its diagonal
    Lanes* inverse;   // of R's diagonal
    Lanes* s;         // R^-1 L' score
    Lanes* u;
    Lanes* score;  // h - H mu
  };

  HWY_INLINE Lanes load(const double* array, size_t row, size_t vector) const {
    const double* from = array + row * plan_.units + vector * kWidth;
    const size_t left = plan_.units - vector * kWidth;
    if (left >= kWidth) return hn::LoadU(LaneTag(), from);
    HWY_ALIGN double part[kWidth] = {};
    std::copy_n(from, left, part);
    return hn::Load(LaneTag(), part);
  }

  HWY_INLINE void store(Lanes value, double* array, size_t row, size_t vector) const {
    double* to = array + row * plan_.units + vector * kWidth;
    const size_t left = plan_.units - vector * kWidth;
    if (left >= kWidth) return hn::StoreU(value, LaneTag(), to);
    HWY_ALIGN double part[kWidth];
    hn::Store(value, LaneTag(), part);
    std::copy_n(part, left, to);
  }

  void factorise(size_t first, size_t count, LogSum& log_determinants) {
    const size_t covariates = model_.covariates.size();
    for (size_t v = 0; v < count; ++v) {
      for (size_t c = 0; c < covariates; ++c)
        registers.values(v)[model_.covariates[c]] = as_lanes(plan_.covariates)[(first + v) * covariates + c];
    }
    registers.forward(plan_.before, count);
    for (size_t v = 0; v < count; ++v) {
      Lanes* next = as_lanes(tape_) + v * record_size_;
      for (const Block& block : plan_.blocks) {
        factorise(block, Record(block, next), registers.values(v),
                  as_lanes(guides_) + (first + v) * plan_.guide_size + block.guide, log_determinants);
      }
    }
  }

  HWY_INLINE void factorise(const Block& block, const Record& r, const Lanes* x, const Lanes* guide,
                            LogSum& log_determinants) const {
    const size_t n = r.n;
    for (size_t k = 0; k < r.rows; ++k) {
      Lanes score = guide[r.rows * r.rows + k];
      for (size_t l = 0; l < r.rows; ++l)
        score -= guide[k * r.rows + l] * x[model_.effects[block.effects[l]].mean];
      r.score[k] = score;
    }
    for (Lanes* entry = r.weighted; entry != r.u; ++entry) *entry = zero();
    for (const auto& [row, column, slot] : block.loadings) {
      const Lanes loading = x[slot];
      for (size_t k = 0; k < r.rows; ++k) r.weighted[k * n + column] += guide[row * r.rows + k] * loading;
      r.s[column] += loading * r.score[row];
    }
    for (const auto& [row, column, slot] : block.loadings) {
      const Lanes loading = x[slot];
      for (size_t j = 0; j <= column; ++j) r.root[column * n + j] += loading * r.weighted[row * n + j];
    }
    for (size_t j = 0; j < n; ++j) {
      Lanes pivot = all(1) + r.root[j * n + j];
      for (size_t k = 0; k < j; ++k) pivot -= r.root[j * n + k] * r.root[j * n + k];
      log_determinants.add_log_of(pivot);
      const Lanes inverse = r.inverse[j] = all(1) / hn::Sqrt(pivot);
      for (size_t i = j + 1; i < n; ++i) {
        Lanes rest = r.root[i * n + j];
        for (size_t k = 0; k < j; ++k) rest -= r.root[i * n + k] * r.root[j * n + k];
        r.root[i * n + j] = rest * inverse;
      }
    }
    r.solve(r.s);
  }

  HWY_INLINE void backward(const Block& block, const Record& r, size_t v, size_t vector, double* z_bar) {
    const size_t n = r.n;
    const Lanes* x = registers.values(v);
    Lanes* bar = registers.adjoints(v);
    Lanes* s_bar = as_lanes(scratch_);
    Lanes* pull = s_bar + n;  // the adjoint of L' score
    Lanes* m_bar = pull + n;  // of R, and then of the lower triangle of R R'
    for (size_t j = 0; j < n; ++j) s_bar[j] = hn::Neg(r.u[j]);
    for (const auto& [row, column, slot] : block.loadings)
      s_bar[column] += x[slot] * bar[model_.effects[block.effects[row]].value];
    r.solve(s_bar);
    for (size_t j = 0; j < n; ++j) store(pull[j] = s_bar[j], z_bar, block.noises[j], vector);
    r.solve_transposed(pull);

    // The Cholesky factorisation, in reverse.
    for (size_t j = n; j-- > 0;) {
      Lanes diagonal = hn::Neg(r.u[j] * s_bar[j] + pull[j] * r.s[j] + r.inverse[j]);
      for (size_t i = n; --i > j;) {
        Lanes entry = hn::Neg(r.u[i] * s_bar[j] + pull[i] * r.s[j]);
        for (size_t k = j + 1; k < n; ++k) entry -= m_bar[i * n + k] * r.root[k * n + j];
        m_bar[i * n + j] = m_bar[j * n + i] = entry * r.inverse[j];
        diagonal -= m_bar[i * n + j] * r.root[i * n + j];
      }
      m_bar[j * n + j] = diagonal * r.inverse[j];  // doubled, as each entry off the diagonal stands for two
    }
    for (const auto& [row, column, slot] : block.loadings) {
      Lanes total = bar[model_.effects[block.effects[row]].value] * r.u[column] + r.score[row] * pull[column];
      for (size_t j = 0; j < n; ++j) total += r.weighted[row * n + j] * m_bar[column * n + j];
      bar[slot] += total;
    }
    for (size_t k = 0; k < r.rows; ++k) {
      const Effect& effect = model_.effects[block.effects[k]];
      Lanes total = registers.take_adjoint(v, effect.value);
      for (size_t j = 0; j < n; ++j) total -= r.weighted[k * n + j] * pull[j];
      bar[effect.mean] += total;
    }
  }

  size_t index_;
  const Level& model_;
  const LevelPlan& plan_;
  size_t record_size_ = 0;
  const AlignedDoubles& guides_;  // by vector, entry and lane
  AlignedDoubles tape_;
  AlignedDoubles scratch_;
};

}  // namespace ildsim::multilevel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
