// Asks each instruction set's own copy of lanes-inl.h for its width.
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "models/numerics/lane_count.cpp"
#include <hwy/foreach_target.h>

#include "models/numerics/lanes-inl.h"

namespace ildsim::HWY_NAMESPACE {

size_t width() { return kWidth; }

}  // namespace ildsim::HWY_NAMESPACE

#if HWY_ONCE
#include "models/numerics/dispatch.hpp"

size_t ildsim::lane_count(Simd simd) { return ILDSIM_KERNEL(simd, width)(); }
#endif
