// The arithmetic of effects-inl.h for one block of effects, in a pack of vectors.
//
// If the block has the precisions P, the inverse of L L', it works with the deviations d = L u in place of u.
// Then R R' = P + H and d = R'^-1 (R^-1 (h - H mu) + z), which is the same point without any product of
// matrices.
#if defined(ILDSIM_MULTILEVEL_CENTRING_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ILDSIM_MULTILEVEL_CENTRING_INL_H
#undef ILDSIM_MULTILEVEL_CENTRING_INL_H
#else
#define ILDSIM_MULTILEVEL_CENTRING_INL_H
#endif

#include <hwy/contrib/math/math-inl.h>

#include "models/multilevel/kernel_layout.hpp"
#include "models/numerics/pack-inl.h"
#include "models/numerics/prediction-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ildsim::multilevel::HWY_NAMESPACE {

using namespace ::ildsim::HWY_NAMESPACE;  // NOLINT(google-build-using-namespace)

// How many vectors a block needs for each vector of units.
struct CentringSizes {
  explicit CentringSizes(const Block& block)
      : factor(triangle(block.noises.size()) + block.noises.size()),
        tape(block.precisions.empty()
                 ? (block.effects.size() + 1) * block.noises.size() + block.effects.size()
                 : 2 * block.noises.size()),
        scratch(block.noises.size() * (block.noises.size() + 2)) {}

  size_t factor;  // what depends on the parameters alone, and is kept while only z changes
  size_t tape;    // what else the backward pass needs
  size_t scratch;
};

template <size_t T>
class Centring {
  using P = Pack<T>;

 public:
  // Takes its memory from `factor` and `tape`, and moves those on.
  HWY_INLINE Centring(const Block& block, const Level& level, Lanes*& factor, Lanes*& tape)
      : block_(block),
        effects_(level.effects.data()),
        rows_(block.effects.size()),
        n_(block.noises.size()),
        root_(reinterpret_cast<P*>(factor)),
        s_(root_ + triangle(n_)),
        u_(reinterpret_cast<P*>(tape)),
        weighted_(u_ + n_),
        score_(weighted_ + rows_ * n_) {
    factor += T * CentringSizes(block).factor;
    tape += T * CentringSizes(block).tape;
  }

  // Holds z, u or d, as the last call left it.
  HWY_INLINE P& noise(size_t j) const { return u_[j]; }

  HWY_NOINLINE void factorise(PackView<T> x, PackView<T, const Lanes> approximation,
                              LogSum& log_determinants) const {
    const size_t n = n_, rows = rows_;
    P* const root = root_;
    if (is_direct()) {
      find_score(x, approximation, s_);
      for (size_t i = 0; i < n; ++i) {
        for (size_t k = 0; k <= i; ++k) root[triangle(i) + k] = approximation[i * n + k];
      }
      for (const auto [row, column, slot] : block_.precisions) root[triangle(row) + column] += x[slot];
    } else {
      find_score(x, approximation, score_);
      weigh_loadings(x, approximation);
    }
    for (size_t j = 0; j < n; ++j) {
      P* const own = root + triangle(j);
      // The next block's approximation follows this one, and comes from memory meanwhile.
      for (size_t v = 0; v < T; ++v) {
        for (size_t k = 0; k <= rows; ++k)
          __builtin_prefetch(approximation.first + v * approximation.stride + (rows + j) * (rows + 1) + k);
      }
      const P pivot = less_products(own[j], own, own, j);
      const P ratio = is_direct() ? pivot * x[diagonal(j)] * x[diagonal(j)] : pivot;
      for (size_t v = 0; v < T; ++v) log_determinants.add_log_of(ratio[v]);
      const P inverse = own[j] = P::filled(1) / pivot.square_root();
      for (size_t i = j + 1; i < n; ++i) {
        P* const below = root + triangle(i);
        below[j] = less_products(below[j], below, own, j) * inverse;
      }
    }
    solve(s_);
  }

  // Adds what factorise() gave its LogSum, for each lane apart.
  HWY_INLINE void add_log_determinants(PackView<T> x, Lanes* sums) const {
    for (size_t j = 0; j < n_; ++j) {
      const P ratio = (is_direct() ? x[diagonal(j)] : P::filled(1)) / root_[triangle(j) + j];
      for (size_t v = 0; v < T; ++v) sums[v] += hn::Log(LaneTag(), ratio[v] * ratio[v]);
    }
  }

  HWY_INLINE void coordinates_to_noises(PackView<T> x) const {
    from_coordinates();
    for (size_t j = n_; is_direct() && j-- > 0;) {
      const P u = u_[j] / x[diagonal(j)];
      for (const Block::Loading loading : block_.column(j)) u_[loading.row] -= x[loading.slot] * u;
      u_[j] = u;
    }
  }

  // z = R'u - s, or R'd - s
  HWY_INLINE void noises_to_coordinates(PackView<T> x) const {
    for (size_t j = 0; is_direct() && j < n_; ++j) {
      const P u = u_[j];
      u_[j] = P::filled(0);
      for (const Block::Loading loading : block_.column(j)) u_[loading.row] += x[loading.slot] * u;
    }
    for (size_t j = 0; j < n_; ++j) {
      u_[j] = u_[j] / root_[triangle(j) + j] - s_[j];
      for (size_t i = j + 1; i < n_; ++i) u_[j] += root_[triangle(i) + j] * u_[i];
    }
  }

  // From z. Returns u'u.
  HWY_INLINE P set_effects(PackView<T> x) const {
    from_coordinates();
    if (is_direct()) {
      for (size_t k = 0; k < n_; ++k) x.set(effect(k).value, x[effect(k).mean] + u_[k]);
      times_precisions(x, u_, weighted_);
      return -less_products(P::filled(0), u_, weighted_, n_);
    }
    for (size_t k = 0; k < rows_; ++k) x.set(effect(k).value, x[effect(k).mean]);
    for (const auto [row, column, slot] : block_.loadings) x.add(effect(row).value, x[slot] * u_[column]);
    return -less_products(P::filled(0), u_, u_, n_);
  }

  // The adjoints of z, which it leaves at the front of `scratch`.
  HWY_INLINE const P* coordinate_adjoints(PackView<T> x, PackView<T> bar, Lanes* scratch) const {
    P* const s_bar = reinterpret_cast<P*>(scratch);
    if (is_direct()) {
      for (size_t j = 0; j < n_; ++j) s_bar[j] = bar[effect(j).value] - weighted_[j];
    } else {
      for (size_t j = 0; j < n_; ++j) s_bar[j] = -u_[j];
      for (const auto [row, column, slot] : block_.loadings)
        s_bar[column] += x[slot] * bar[effect(row).value];
    }
    solve(s_bar);
    return s_bar;
  }

  // After that, those of the means and loadings.
  HWY_NOINLINE void add_operand_adjoints(PackView<T> x, PackView<T> bar, Lanes* scratch) const {
    const size_t n = n_;
    const P *const root = root_, *const u = u_, *const s = s_, *const s_bar = reinterpret_cast<P*>(scratch);
    P* const pull = reinterpret_cast<P*>(scratch) + n;  // the adjoint of L' score
    P* const m_bar = pull + n;                          // of R R'
    for (size_t j = 0; j < n; ++j) pull[j] = s_bar[j];
    solve_transposed(pull);

    // The Cholesky factorisation, in reverse.
    for (size_t j = n; j-- > 0;) {
      const P inverse = root[triangle(j) + j];
      P on_diagonal = -(u[j] * s_bar[j] + pull[j] * s[j] + inverse);
      for (size_t i = n; --i > j;) {
        P entry = -(u[i] * s_bar[j] + pull[i] * s[j]);
        for (size_t k = j + 1, place = triangle(k) + j; k < n; place += ++k)
          entry -= m_bar[i * n + k] * root[place];
        entry = entry * inverse;
        m_bar[i * n + j] = entry;
        m_bar[j * n + i] = entry;
        on_diagonal -= entry * root[triangle(i) + j];
      }
      m_bar[j * n + j] = on_diagonal * inverse;  // doubled, as each entry off the diagonal stands for two
    }
    if (is_direct()) {
      for (const auto [row, column, slot] : block_.precisions)
        bar.add(slot, (m_bar[row * n + column] - u[row] * u[column]) * P::filled(row == column ? 0.5 : 1));
      times_precisions(x, pull, m_bar);
      for (size_t k = 0; k < n; ++k) {
        bar.add(diagonal(k), P::filled(-1) / x[diagonal(k)]);
        bar.add(effect(k).mean, weighted_[k] + m_bar[k]);
      }
      return;
    }
    for (const auto [row, column, slot] : block_.loadings) {
      const P own = bar[effect(row).value] * u[column] + score_[row] * pull[column];
      bar.add(slot, -less_products(-own, weighted_ + row * n, m_bar + column * n, n));
    }
    for (size_t k = 0; k < rows_; ++k)
      bar.add(effect(k).mean, less_products(bar[effect(k).value], weighted_ + k * n, pull, n));
  }

 private:
  HWY_INLINE const Effect& effect(size_t row) const { return effects_[block_.effects[row]]; }

  HWY_INLINE bool is_direct() const { return !block_.precisions.empty(); }
  HWY_INLINE Slot diagonal(size_t j) const { return block_.column(j).front().slot; }

  // h - H mu
  HWY_INLINE void find_score(PackView<T> x, PackView<T, const Lanes> approximation, P* out) const {
    const size_t rows = rows_;
    P* const means = weighted_;  // for a moment
    for (size_t k = 0; k < rows; ++k) means[k] = x[effect(k).mean];
    for (size_t k = 0; k < rows; ++k) {
      P score = approximation[rows * rows + k];
      for (size_t l = 0; l < rows; ++l) score -= approximation[k * rows + l] * means[l];
      out[k] = score;
    }
  }

  // Sets H L, and puts I + L'HL in the place of R, and L' score in that of s.
  HWY_INLINE void weigh_loadings(PackView<T> x, PackView<T, const Lanes> approximation) const {
    const size_t n = n_, rows = rows_;
    P *const root = root_, *const weighted = weighted_;
    for (size_t column = 0; column < n; ++column) {
      const std::span<const Block::Loading> own = block_.column(column);
      P total = P::filled(0);
      for (const Block::Loading loading : own) total += x[loading.slot] * score_[loading.row];
      s_[column] = total;
      combine(
          x, own, rows,
          [&](size_t row, size_t k) HWY_ATTR ILDSIM_INLINE { return approximation[row * rows + k]; },
          weighted + column, n);
      combine(
          x, own, column + 1,
          [&](size_t row, size_t j) HWY_ATTR ILDSIM_INLINE { return weighted[row * n + j]; },
          root + triangle(column), 1);
      root[triangle(column) + column] += P::filled(1);
    }
  }

  // From z to u, or to d.
  HWY_INLINE void from_coordinates() const {
    for (size_t j = 0; j < n_; ++j) u_[j] += s_[j];
    solve_transposed(u_);
  }

  // The precisions run by row, and each row ends on the diagonal.
  HWY_INLINE void times_precisions(PackView<T> x, const P* vector, P* out) const {
    P total = P::filled(0);
    for (const auto [row, column, slot] : block_.precisions) {
      const P entry = x[slot];
      total += entry * vector[column];
      if (row != column) {
        out[column] += entry * vector[row];
      } else {
        out[row] = total;
        total = P::filled(0);
      }
    }
  }

  // out[k * stride] = the sum of each loading times entry(its row, k), for k below `count`
  template <class Entry>
  HWY_INLINE static void combine(PackView<T> x, std::span<const Block::Loading> loadings, size_t count,
                                 const Entry& entry, P* out, size_t stride) {
    for (size_t next = 0; next < count; next += 2) {
      const size_t other = std::min(next + 1, count - 1);
      P first = P::filled(0), second = first;
      for (const Block::Loading loading : loadings) {
        const P value = x[loading.slot];
        first += value * entry(loading.row, next);
        second += value * entry(loading.row, other);
      }
      out[next * stride] = first;
      out[other * stride] = second;
    }
  }

  // total - a'b
  HWY_INLINE static P less_products(P total, const P* a, const P* b, size_t count) {
    for (size_t k = 0; k < count; ++k) total -= a[k] * b[k];
    return total;
  }

  HWY_INLINE void solve(P* x) const {
    for (size_t i = 0; i < n_; ++i)
      x[i] = less_products(x[i], root_ + triangle(i), x, i) * root_[triangle(i) + i];
  }
  HWY_INLINE void solve_transposed(P* x) const {
    for (size_t i = n_; i-- > 0;) {
      const P* const row = root_ + triangle(i);
      const P value = x[i] = x[i] * row[i];
      for (size_t k = 0; k < i; ++k) x[k] -= row[k] * value;
    }
  }

  const Block& block_;
  const Effect* effects_;
  size_t rows_, n_;
  P* root_;  // R by row, with the inverses of its diagonal
  P* s_;     // R^-1 L' score
  P* u_;
  P* weighted_;  // H L, or P d
  P* score_;     // h - H mu
};

}  // namespace ildsim::multilevel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
