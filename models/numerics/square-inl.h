// Products and inverses of square matrices, with one matrix in each lane. They are stored by row.
#if defined(ILDSIM_NUMERICS_SQUARE_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ILDSIM_NUMERICS_SQUARE_INL_H
#undef ILDSIM_NUMERICS_SQUARE_INL_H
#else
#define ILDSIM_NUMERICS_SQUARE_INL_H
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

// R rows and C columns of a product, which stay in registers meanwhile.
template <size_t R, size_t C>
HWY_INLINE void multiply_tile(size_t n, Factor a, Factor b, const Lanes* base, Lanes* out) {
  Lanes tile[R][C];
  for (size_t i = 0; i < R; ++i) {
    for (size_t k = 0; k < C; ++k) tile[i][k] = base != nullptr ? base[i * n + k] : zero();
  }
  for (size_t l = 0; l < n; ++l) {
    for (size_t k = 0; k < C; ++k) {
      const Lanes right = b(l, k);
      for (size_t i = 0; i < R; ++i) tile[i][k] += a(i, l) * right;
    }
  }
  for (size_t i = 0; i < R; ++i) {
    for (size_t k = 0; k < C; ++k) out[i * n + k] = tile[i][k];
  }
}

template <size_t R>
HWY_NOINLINE void multiply_rows(size_t n, size_t columns, Factor a, Factor b, const Lanes* base, Lanes* out) {
  size_t k = 0;
  const auto from = [&] { return base != nullptr ? base + k : nullptr; };
  for (; k + 4 <= columns; k += 4) multiply_tile<R, 4>(n, a, b.from(0, k), from(), out + k);
  if (columns - k == 3) multiply_tile<R, 3>(n, a, b.from(0, k), from(), out + k);
  if (columns - k == 2) multiply_tile<R, 2>(n, a, b.from(0, k), from(), out + k);
  if (columns - k == 1) multiply_tile<R, 1>(n, a, b.from(0, k), from(), out + k);
}

enum class Fill { kAll, kLower };  // with kLower, what is above the diagonal may become anything

// out = base + a b. `base` may be `out`, or null for zero.
template <size_t M>
HWY_INLINE void multiply(Size<M> n, Factor a, Factor b, const Lanes* base, Lanes* out,
                         Fill fill = Fill::kAll) {
  if constexpr (M != 0) {
    multiply_tile<M, M>(M, a, b, base, out);
  } else {
    constexpr size_t kMostRows = kWidth >= 8 ? 4 : 3;  // AVX-512 has twice the registers
    for (size_t i = 0, rows = 0; i < n; i += rows) {
      rows = n - i == kMostRows + 1 ? kMostRows - 1 : std::min(kMostRows, n - i);  // never a single row
      const auto run = rows == 2 ? multiply_rows<2> : rows == 3 ? multiply_rows<3> : multiply_rows<kMostRows>;
      run(n, fill == Fill::kLower ? i + rows : n, a.from(i, 0), b, base != nullptr ? base + i * n : nullptr,
          out + i * n);
    }
  }
}

template <size_t M>
HWY_INLINE void mirror_lower(Size<M> n, Lanes* matrix) {
  for (size_t i = 1; i < n; ++i) {
    for (size_t k = 0; k < i; ++k) matrix[k * n + i] = matrix[i * n + k];
  }
}

// Inverts a symmetric matrix, of which the lower triangle is set, by the sweep operator (Goodnight 1979).
// Returns its log determinant, or NaN if it is not positive definite.
template <size_t M>
HWY_INLINE Lanes invert_symmetric(Size<M> n, LaneMatrix<M, M>& a, Scratch scratch) {
  constexpr size_t kPivotsPerLog = 4;
  LaneVector<M> column(n, scratch);
  Lanes log_determinant = zero(), product = all(1);
  for_each_index(n, [&](size_t p) HWY_ATTR ILDSIM_INLINE {
    for (size_t i = 0; i < n; ++i) column[i] = a(std::max(i, p), std::min(i, p));
    const Lanes inverse = all(1) / column[p];
    product *= hn::ZeroIfNegative(column[p]);
    if (p + 1 == n || p % kPivotsPerLog == kPivotsPerLog - 1) {
      log_determinant += checked_log(product);
      product = all(1);
    }
    for (size_t i = 0; i < n; ++i) {
      const Lanes weight = column[i] * inverse;
      for (size_t k = 0; k <= i; ++k) a(i, k) -= weight * column[k];
    }
    for (size_t i = 0; i < n; ++i) a(std::max(i, p), std::min(i, p)) = column[i] * inverse;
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
