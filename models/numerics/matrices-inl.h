// Products and inverses of small matrices, with one matrix in each lane. They are stored by row.
#if defined(ILDSIM_NUMERICS_MATRICES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ILDSIM_NUMERICS_MATRICES_INL_H
#undef ILDSIM_NUMERICS_MATRICES_INL_H
#else
#define ILDSIM_NUMERICS_MATRICES_INL_H
#endif

#include <algorithm>

#include "models/numerics/lane_logs-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ildsim::HWY_NAMESPACE {

// A matrix or its transpose.
struct Factor {
  const Lanes* first;
  size_t down, across;

  HWY_INLINE Lanes operator()(size_t i, size_t k) const { return first[i * down + k * across]; }
  HWY_INLINE Factor from(size_t i, size_t k) const { return {first + i * down + k * across, down, across}; }
};
HWY_INLINE Factor plain(const Lanes* matrix, size_t n) { return {matrix, n, 1}; }
HWY_INLINE Factor transposed(const Lanes* matrix, size_t n) { return {matrix, 1, n}; }

// out = base + a b, where `base` may be `out`, or null for zero.
struct Product {
  Factor a, b;
  const Lanes* base;
  Lanes* out;
  size_t inner, columns;

  // R rows and C columns of it, which stay in registers meanwhile. On the diagonal, a triangle can be enough.
  template <size_t R, size_t C, bool kTriangle = false>
  HWY_INLINE void tile(size_t row, size_t column) const {
    const Factor left = a.from(row, 0), right = b.from(0, column);
    const size_t first = row * columns + column;
    Lanes sums[R][C];
    for (size_t i = 0; i < R; ++i) {
      for (size_t k = 0; k < (kTriangle ? i + 1 : C); ++k)
        sums[i][k] = base != nullptr ? base[first + i * columns + k] : zero();
    }
    for (size_t l = 0; l < inner; ++l) {
      for (size_t k = 0; k < C; ++k) {
        const Lanes entry = right(l, k);
        for (size_t i = kTriangle ? k : 0; i < R; ++i) sums[i][k] += left(i, l) * entry;
      }
    }
    for (size_t i = 0; i < R; ++i) {
      for (size_t k = 0; k < (kTriangle ? i + 1 : C); ++k) out[first + i * columns + k] = sums[i][k];
    }
  }

  // R rows of it, or what they have of the lower triangle.
  template <size_t R>
  HWY_NOINLINE void band(size_t row, bool lower) const {
    const Product own = *this;  // which no store can change
    const size_t end = lower ? row : columns;
    size_t k = 0;
    for (; k + 4 <= end; k += 4) own.tile<R, 4>(row, k);
    if (end - k == 3) own.tile<R, 3>(row, k);
    if (end - k == 2) own.tile<R, 2>(row, k);
    if (end - k == 1) own.tile<R, 1>(row, k);
    if (lower) own.tile<R, R, true>(row, row);
  }
};

enum class Fill { kAll, kLower };  // with kLower, what is above the diagonal may become anything

template <size_t R, size_t L, size_t C>
HWY_INLINE void multiply(Size<R> rows, Size<L> inner, Size<C> columns, Factor a, Factor b, const Lanes* base,
                         Lanes* out, Fill fill = Fill::kAll) {
  const Product product{a, b, base, out, inner, columns};
  if constexpr (R * C != 0) {
    product.tile<R, C>(0, 0);
  } else {
    constexpr size_t kMostRows = kWidth >= 8 ? 4 : 3;  // AVX-512 has twice the registers
    for (size_t i = 0, count = 0; i < rows; i += count) {
      count = rows - i == kMostRows + 1 ? kMostRows - 1 : std::min(kMostRows, rows - i);
      const bool lower = fill == Fill::kLower;
      if (count == 1) product.band<1>(i, lower);
      if (count == 2) product.band<2>(i, lower);
      if (count == 3) product.band<3>(i, lower);
      if (count == 4) product.band<kMostRows>(i, lower);
    }
  }
}

// Of square matrices.
template <size_t M>
HWY_INLINE void multiply(Size<M> n, Factor a, Factor b, const Lanes* base, Lanes* out,
                         Fill fill = Fill::kAll) {
  multiply(n, n, n, a, b, base, out, fill);
}

template <size_t M>
HWY_INLINE void mirror_lower(Size<M> n, Lanes* matrix) {
  for (size_t i = 1; i < n; ++i) {
    for (size_t k = 0; k < i; ++k) matrix[k * n + i] = matrix[i * n + k];
  }
}

// Inverts a symmetric matrix, of which the lower triangle is set, by the sweep operator (Goodnight 1979).
// Returns its log determinant, or NaN if it is not positive definite by a margin. Within rounding of a
// singular matrix, a quadratic form in the inverse can come out hugely negative.
template <size_t M, class Meanwhile>
HWY_INLINE Lanes invert_symmetric(Size<M> n, LaneMatrix<M, M>& a, Scratch scratch,
                                  const Meanwhile& at_pivot) {
  constexpr size_t kPivotsPerLog = 4;
  constexpr double kLeastPivot = 1e-10;  // as a share of its entry
  LaneVector<M> column(n, scratch), least(n, scratch);
  for (size_t i = 0; i < n; ++i) least[i] = all(kLeastPivot) * hn::Abs(a(i, i));
  Lanes log_determinant = zero(), product = all(1);
  for_each_index(n, [&](size_t p) HWY_ATTR ILDSIM_INLINE {
    for (size_t i = 0; i < p; ++i) column[i] = a(p, i);
    for (size_t i = p; i < n; ++i) column[i] = a(i, p);
    const Lanes inverse = all(1) / column[p];
    at_pivot(p);
    product *= hn::IfThenElseZero(column[p] > least[p], column[p]);
    if (p + 1 == n || p % kPivotsPerLog == kPivotsPerLog - 1) {
      log_determinant += checked_log(product);
      product = all(1);
    }
    size_t i = 0;
    const auto update_rows = [&]<size_t R>(Size<R> rows) HWY_ATTR ILDSIM_INLINE {
      for (; i + R <= n; i += R) {
        Lanes shares[R];
        for (size_t r = 0; r < R; ++r) shares[r] = column[i + r] * inverse;
        for (size_t k = 0; k < i; ++k) {
          const Lanes entry = column[k];
          for_each_index(rows, [&](size_t r) HWY_ATTR ILDSIM_INLINE { a(i + r, k) -= shares[r] * entry; });
        }
        for_each_index(rows, [&](size_t k) HWY_ATTR ILDSIM_INLINE {
          const Lanes entry = column[i + k];
          for (size_t r = k; r < R; ++r) a(i + r, i + k) -= shares[r] * entry;
        });
      }
    };
    update_rows(Size<4>(4));
    update_rows(Size<2>(2));
    update_rows(Size<1>(1));
    for (size_t k = 0; k < p; ++k) a(p, k) = column[k] * inverse;
    for (size_t k = p + 1; k < n; ++k) a(k, p) = column[k] * inverse;
    a(p, p) = hn::Neg(inverse);
  });
  for (size_t i = 0; i < n; ++i) {
    for (size_t k = 0; k <= i; ++k) a(k, i) = a(i, k) = hn::Neg(a(i, k));
  }
  return log_determinant;
}

}  // namespace ildsim::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
