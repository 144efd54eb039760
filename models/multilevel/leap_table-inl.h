// The leaps of one vector of persons (gaps.hpp), and their backward pass.
//
// A leap is B, S and c in a row, as the filter has a transition. Of the adjoint of S only the lower triangle
// counts, where an entry stands for its mirror image too.
#if defined(ILDSIM_MULTILEVEL_LEAP_TABLE_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ILDSIM_MULTILEVEL_LEAP_TABLE_INL_H
#undef ILDSIM_MULTILEVEL_LEAP_TABLE_INL_H
#else
#define ILDSIM_MULTILEVEL_LEAP_TABLE_INL_H
#endif

#include "models/multilevel/gaps.hpp"
#include "models/numerics/prediction-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ildsim::multilevel::HWY_NAMESPACE {

using namespace ::ildsim::HWY_NAMESPACE;  // NOLINT(google-build-using-namespace)

// out += matrix vector
template <size_t M>
HWY_INLINE void add_product(Size<M> n, Factor matrix, const Lanes* vector, Lanes* out) {
  for (size_t i = 0; i < n; ++i) {
    Lanes total = out[i];
    for (size_t k = 0; k < n; ++k) total += matrix(i, k) * vector[k];
    out[i] = total;
  }
}

// out += a b'
template <size_t M>
HWY_INLINE void add_outer(Size<M> n, const Lanes* a, const Lanes* b, Lanes* out) {
  for (size_t i = 0; i < n; ++i) {
    const Lanes left = a[i];
    for (size_t k = 0; k < n; ++k) out[i * n + k] += left * b[k];
  }
}

template <size_t M>
class LeapTable {
 public:
  using View = TransitionView<Lanes>;

  explicit LeapTable(const GapLayout& layout)
      : layout_(layout),
        n_(layout.row_layout.states),
        has_shift_(std::ranges::count(layout.form.shift.constants, kZeroSlot) <
                   std::ssize(layout.form.shift.constants)) {}

  HWY_INLINE View leap(size_t k) const { return {n_, leaps_ + k * View::size(n_)}; }
  HWY_INLINE View adjoint(size_t k) const { return {n_, adjoints_ + k * View::size(n_)}; }

  // Sets leap 0 and the covariates' responses. `x` are the vector's registers.
  HWY_NOINLINE void begin(const GapBatch& batch, const Lanes* x) {
    const Size<M> n = n_;
    const size_t leaps = batch.leaps.size() * View::size(n),
                 responses = batch.longest * layout_.row_layout.moving * n;
    leaps_ = reserve(memory_, 2 * (leaps + responses + n * n));
    responses_ = leaps_ + leaps;
    adjoints_ = responses_ + responses;
    responses_bar_ = adjoints_ + leaps;
    work_ = responses_bar_ + responses;
    for (Lanes *entry = adjoints_, *end = work_; entry != end; ++entry) *entry = zero();
    for (size_t i = 0; i < View::size(n); ++i) leaps_[i] = x[layout_.step + i];

    const Lanes ends = *as_lanes(batch.ends);
    const size_t moving = layout_.row_layout.moving;
    for (size_t i = 0; i < moving * n; ++i) responses_[i] = x[layout_.slopes + i % n * moving + i / n];
    for (size_t i = moving; i < batch.longest * moving; ++i) {
      std::fill_n(responses_ + i * n, size_t{n}, zero());
      add_product(n, plain(leaps_, n), responses_ + (i - moving) * n, responses_ + i * n);
      clear_beyond(ends, i / moving, responses_ + i * n, n);
    }
  }

  HWY_INLINE void compose(const GapBatch& batch, size_t k) const {
    const Size<M> n = n_;
    const GapBatch::Leap& own = batch.leaps[k];
    const View a = leap(own.first), b = leap(own.second), out = leap(k);
    multiply(n, plain(b.matrix, n), plain(a.noise, n), nullptr, work_);
    multiply(n, plain(work_, n), transposed(b.matrix, n), b.noise, out.noise, Fill::kLower);
    mirror_lower(n, out.noise);
    if (!own.needs_matrix) return;
    multiply(n, plain(b.matrix, n), plain(a.matrix, n), nullptr, out.matrix);
    for (size_t i = 0; i < n; ++i) out.shift[i] = b.shift[i];
    if (has_shift_) add_product(n, plain(b.matrix, n), a.shift, out.shift);
    clear_beyond(*as_lanes(batch.ends), own.steps, out.matrix, n * n);
  }

  // shift += what the covariates of the last `gap` steps have done
  HWY_INLINE void add_path(const Lanes* path, size_t gap, Lanes* shift) const {
    const Size<M> n = n_;
    const size_t count = gap * layout_.row_layout.moving;
    for (size_t i = 0; count > 0 && i < n; ++i) {
      Lanes total = shift[i];
      for (size_t k = 0; k < count; ++k) total += responses_[k * n + i] * path[k];
      shift[i] = total;
    }
  }

  HWY_INLINE void add_path_adjoint(const Lanes* path, size_t gap, const Lanes* shift_bar) const {
    const Size<M> n = n_;
    const size_t count = gap * layout_.row_layout.moving;
    Lanes* const bar = responses_bar_;
    for (size_t k = 0; k < count; ++k) {
      for (size_t i = 0; i < n; ++i) bar[k * n + i] += shift_bar[i] * path[k];
    }
  }

  HWY_INLINE void compose_backward(const GapBatch& batch, size_t k) const {
    const Size<M> n = n_;
    const GapBatch::Leap& own = batch.leaps[k];
    const View a = leap(own.first), b = leap(own.second);
    const View a_bar = adjoint(own.first), b_bar = adjoint(own.second), bar = adjoint(k);
    noise_backward(a, b, bar.noise, a_bar, b_bar);
    if (!own.needs_matrix) return;
    multiply(n, plain(bar.matrix, n), transposed(a.matrix, n), b_bar.matrix, b_bar.matrix);
    multiply(n, transposed(b.matrix, n), plain(bar.matrix, n), a_bar.matrix, a_bar.matrix);
    if (!has_shift_) return;
    for (size_t i = 0; i < n; ++i) b_bar.shift[i] += bar.shift[i];
    add_outer(n, bar.shift, a.shift, b_bar.matrix);
    add_product(n, transposed(b.matrix, n), bar.shift, a_bar.shift);
  }

  // The backward pass of begin().
  HWY_NOINLINE void finish(const GapBatch& batch, Lanes* x_bar) const {
    const Size<M> n = n_;
    const size_t moving = layout_.row_layout.moving;
    for (size_t i = batch.longest * moving; i-- > moving;) {
      add_outer(n, responses_bar_ + i * n, responses_ + (i - moving) * n, adjoints_);
      add_product(n, transposed(leaps_, n), responses_bar_ + i * n, responses_bar_ + (i - moving) * n);
    }
    for (size_t i = 0; i < moving * n; ++i)
      x_bar[layout_.slopes + i % n * moving + i / n] += responses_bar_[i];

    for (size_t i = 0; i < View::size(n); ++i) x_bar[layout_.step + i] += adjoints_[i];
  }

 private:
  // An explosive process would overflow in a long leap that only another lane needs.
  HWY_INLINE static void clear_beyond(Lanes ends, size_t steps, Lanes* values, size_t count) {
    const LaneMask needed = all(static_cast<double>(steps)) <= ends;
    if (HWY_LIKELY(hn::AllTrue(LaneTag(), needed))) return;
    for (size_t i = 0; i < count; ++i) values[i] = hn::IfThenElseZero(needed, values[i]);
  }

  // Of S = S_b + B_b S_a B_b'. `twice` starts as the adjoint of S, and becomes twice its symmetric form.
  HWY_INLINE void noise_backward(View a, View b, Lanes* twice, View a_bar, View b_bar) const {
    const Size<M> n = n_;
    Lanes *const pulled = work_, *const back = work_ + n * n;
    for (size_t i = 0; i < n; ++i) {
      for (size_t k = 0; k <= i; ++k) b_bar.noise[i * n + k] += twice[i * n + k];
      twice[i * n + i] += twice[i * n + i];
    }
    mirror_lower(n, twice);
    multiply(n, plain(twice, n), plain(b.matrix, n), nullptr, pulled);
    multiply(n, plain(pulled, n), plain(a.noise, n), b_bar.matrix, b_bar.matrix);
    multiply(n, transposed(b.matrix, n), plain(pulled, n), nullptr, back, Fill::kLower);
    for (size_t i = 0; i < n; ++i) {
      for (size_t k = 0; k < i; ++k) a_bar.noise[i * n + k] += back[i * n + k];
      a_bar.noise[i * n + i] += all(0.5) * back[i * n + i];
    }
  }

  const GapLayout& layout_;
  Size<M> n_;
  bool has_shift_;
  AlignedDoubles memory_;
  Lanes *leaps_ = nullptr, *adjoints_ = nullptr, *work_ = nullptr;
  Lanes *responses_ = nullptr, *responses_bar_ = nullptr;  // B^k G, by k, covariate and state
};

}  // namespace ildsim::multilevel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
