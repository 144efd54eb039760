// Lane arithmetic: a `Lanes` holds one number for each of several persons. Highway compiles this header, and
// every other "-inl.h", once per instruction set. Keep Eigen out of them.
#if defined(ILDSIM_NUMERICS_LANES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ILDSIM_NUMERICS_LANES_INL_H
#undef ILDSIM_NUMERICS_LANES_INL_H
#else
#define ILDSIM_NUMERICS_LANES_INL_H
#endif

#include <hwy/highway.h>

#include <cmath>
#include <memory>
#include <utility>

#include "models/numerics/aligned.hpp"

// For lambdas, after HWY_ATTR.
#define ILDSIM_INLINE __attribute__((always_inline))

HWY_BEFORE_NAMESPACE();
namespace ildsim::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
using LaneTag = hn::ScalableTag<double>;
using Lanes = hn::Vec<LaneTag>;
using LaneMask = hn::Mask<LaneTag>;
inline constexpr size_t kWidth = sizeof(Lanes) / sizeof(double);

HWY_INLINE Lanes all(double value) { return hn::Set(LaneTag(), value); }
HWY_INLINE Lanes zero() { return hn::Zero(LaneTag()); }
HWY_INLINE double sum(Lanes x) { return hn::GetLane(hn::SumOfLanes(LaneTag(), x)); }

HWY_INLINE Lanes* as_lanes(AlignedDoubles& array) { return reinterpret_cast<Lanes*>(array.data()); }
HWY_INLINE const Lanes* as_lanes(const AlignedDoubles& array) {
  return reinterpret_cast<const Lanes*>(array.data());
}

// Room for at least `count` Lanes. It only ever grows, so evaluations after the first few do not allocate.
HWY_INLINE Lanes* reserve(AlignedDoubles& array, size_t count) {
  if (array.size() < count * kWidth) array.resize(count * kWidth);
  return as_lanes(array);
}

// Moves each running sum's total over its lanes into `totals`, and clears it.
HWY_INLINE void drain(AlignedDoubles& sums, std::vector<double>& totals) {
  totals.resize(sums.size() / kWidth);
  for (size_t i = 0; i < totals.size(); ++i) {
    totals[i] = sum(as_lanes(sums)[i]);
    as_lanes(sums)[i] = zero();
  }
}

// A size that is the compile-time constant N, or a run-time value if N is 0. One kernel serves both.
template <size_t N>
class Size {
 public:
  explicit Size(size_t value) : value_(value) {}
  HWY_INLINE operator size_t() const { return N != 0 ? N : value_; }

 private:
  size_t value_;
};

// The kernel that is compiled for this size, or else the one for any size. Each size adds to the build time.
template <class Base, template <size_t> class Sized, size_t kSmallest = 1, class... Arguments>
std::unique_ptr<Base> make_sized(size_t size, const Arguments&... arguments) {
  // Beyond 4 the matrices no longer fit in registers. Few processors need the baseline, so it gets only 1.
  constexpr size_t kLargest = HWY_TARGET == HWY_SCALAR || HWY_TARGET == HWY_EMU128 ? 1 : 4;
  if constexpr (kSmallest > kLargest) {
    return std::make_unique<Sized<0>>(arguments...);
  } else {
    if (size == kSmallest) return std::make_unique<Sized<kSmallest>>(arguments...);
    return make_sized<Base, Sized, kSmallest + 1>(size, arguments...);
  }
}

template <class Body, size_t... I>
HWY_INLINE void for_each_index(std::index_sequence<I...> /*indices*/, const Body& body) {
  (body(I), ...);
}

// A loop that is unrolled if its size is fixed, however long its body is, so that its arrays can stay in
// registers.
template <size_t N, class Body>
HWY_INLINE void for_each_index(Size<N> size, const Body& body) {
  if constexpr (N != 0) {
    for_each_index(std::make_index_sequence<N>(), body);
  } else {
    for (size_t i = 0; i < size; ++i) body(i);
  }
}

// Hands out working memory from the front of a block. A copy hands out the same memory again, so passing
// it by value frees a function's arrays when the function returns.
struct Scratch {
  Lanes* next;
};

// An uninitialised matrix. With both sizes fixed it is a local array, which can live in registers.
template <size_t R, size_t C>
class LaneMatrix {
 public:
  HWY_INLINE LaneMatrix(Size<R> rows, Size<C> columns, Scratch& scratch) : rows_(rows), columns_(columns) {
    if constexpr (!kFixed) {
      values_ = scratch.next;
      scratch.next += size();
    }
  }
  LaneMatrix(const LaneMatrix&) = delete;
  LaneMatrix& operator=(const LaneMatrix&) = delete;

  HWY_INLINE size_t size() const { return rows_ * columns_; }
  HWY_INLINE Lanes& operator[](size_t i) { return values_[i]; }
  HWY_INLINE Lanes operator[](size_t i) const { return values_[i]; }
  HWY_INLINE Lanes& operator()(size_t i, size_t j) { return values_[i * columns_ + j]; }
  HWY_INLINE Lanes operator()(size_t i, size_t j) const { return values_[i * columns_ + j]; }

  HWY_INLINE const Lanes* row(size_t i) const { return &values_[i * columns_]; }

  HWY_INLINE void clear() {
    for (size_t i = 0; i < size(); ++i) values_[i] = zero();
  }
  HWY_INLINE void load(const Lanes* from) {
    for (size_t i = 0; i < size(); ++i) values_[i] = from[i];
  }
  HWY_INLINE void store(Lanes* to) const {
    for (size_t i = 0; i < size(); ++i) to[i] = values_[i];
  }
  HWY_INLINE void assign(const LaneMatrix& other) {
    for (size_t i = 0; i < size(); ++i) values_[i] = other[i];
  }

 private:
  static constexpr bool kFixed = R * C != 0;
  Size<R> rows_;
  Size<C> columns_;
  std::conditional_t<kFixed, Lanes[kFixed ? R * C : 1], Lanes*> values_;
};

template <size_t N>
class LaneVector : public LaneMatrix<N, 1> {
 public:
  HWY_INLINE LaneVector(Size<N> size, Scratch& scratch) : LaneMatrix<N, 1>(size, Size<1>(1), scratch) {}
};

// The sum of the logs of many factors, with one log per long run of them. Factors must lie in
// [1e-100, 1e100]; one that is not positive makes the total NaN or infinite.
class LogSum {
 public:
  HWY_INLINE LogSum() : product_(all(1)) {}

  HWY_INLINE void add_log_of(Lanes factor) {
    product_ *= factor;
    const auto in_range = hn::And(product_ > all(1e-200), product_ < all(1e200));
    if (HWY_UNLIKELY(!hn::AllTrue(LaneTag(), in_range))) flush();
  }

  HWY_INLINE double total() {
    flush();
    return total_;
  }

 private:
  HWY_INLINE void flush() {
    HWY_ALIGN double products[kWidth];
    hn::Store(product_, LaneTag(), products);
    for (const double product : products) total_ += std::log(product);
    product_ = all(1);
  }

  Lanes product_;
  double total_ = 0;
};

}  // namespace ildsim::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
