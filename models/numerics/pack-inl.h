// Several vectors that take each operation together. A short loop over them has its overhead once, and as
// many independent sums in flight.
#if defined(ILDSIM_NUMERICS_PACK_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ILDSIM_NUMERICS_PACK_INL_H
#undef ILDSIM_NUMERICS_PACK_INL_H
#else
#define ILDSIM_NUMERICS_PACK_INL_H
#endif

#include "models/numerics/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ildsim::HWY_NAMESPACE {

template <size_t T>
struct Pack {
  // Vector v is make(v).
  template <class Make>
  HWY_INLINE static Pack of(const Make& make) {
    Pack result;
    for_each_index(Size<T>(T), [&](size_t v) HWY_ATTR ILDSIM_INLINE { result.vectors[v] = make(v); });
    return result;
  }
  HWY_INLINE static Pack filled(double value) {
    return of([&](size_t) HWY_ATTR ILDSIM_INLINE { return all(value); });
  }
  HWY_INLINE Lanes operator[](size_t v) const { return vectors[v]; }

  // A copy of the whole would go through memory.
  HWY_INLINE Pack() {}
  HWY_INLINE Pack(const Pack& other) { *this = other; }
  HWY_INLINE Pack& operator=(const Pack& other) {  // NOLINT(bugprone-unhandled-self-assignment)
    for_each_index(Size<T>(T), [&](size_t v) HWY_ATTR ILDSIM_INLINE { vectors[v] = other[v]; });
    return *this;
  }

  HWY_INLINE Pack operator+(const Pack& b) const {
    return of([&](size_t v) HWY_ATTR ILDSIM_INLINE { return vectors[v] + b[v]; });
  }
  HWY_INLINE Pack operator-(const Pack& b) const {
    return of([&](size_t v) HWY_ATTR ILDSIM_INLINE { return vectors[v] - b[v]; });
  }
  HWY_INLINE Pack operator*(const Pack& b) const {
    return of([&](size_t v) HWY_ATTR ILDSIM_INLINE { return vectors[v] * b[v]; });
  }
  HWY_INLINE Pack operator/(const Pack& b) const {
    return of([&](size_t v) HWY_ATTR ILDSIM_INLINE { return vectors[v] / b[v]; });
  }
  HWY_INLINE Pack operator-() const {
    return of([&](size_t v) HWY_ATTR ILDSIM_INLINE { return hn::Neg(vectors[v]); });
  }
  HWY_INLINE Pack square_root() const {
    return of([&](size_t v) HWY_ATTR ILDSIM_INLINE { return hn::Sqrt(vectors[v]); });
  }
  HWY_INLINE void operator+=(const Pack& b) { *this = *this + b; }
  HWY_INLINE void operator-=(const Pack& b) { *this = *this - b; }

  Lanes vectors[T];
};

// An array for each vector of a pack, `stride` apart.
template <size_t T, class Entry = Lanes>
struct PackView {
  HWY_INLINE Pack<T> operator[](size_t i) const {
    return Pack<T>::of([&](size_t v) HWY_ATTR ILDSIM_INLINE { return first[v * stride + i]; });
  }
  HWY_INLINE void set(size_t i, const Pack<T>& value) const {
    for_each_index(Size<T>(T), [&](size_t v) HWY_ATTR ILDSIM_INLINE { first[v * stride + i] = value[v]; });
  }
  HWY_INLINE void add(size_t i, const Pack<T>& value) const { set(i, (*this)[i] + value); }

  Entry* first;
  size_t stride;
};

// Splits `count` vectors into packs, and calls visit(Size<T>, first vector) for each.
template <class Visit>
HWY_INLINE void for_each_pack(size_t count, const Visit& visit) {
  size_t v = 0;
  for (; v + 4 <= count; v += 4) visit(Size<4>(4), v);
  if (count - v >= 2) visit(Size<2>(2), v);
  if (count % 2 == 1) visit(Size<1>(1), count - 1);
}

}  // namespace ildsim::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
