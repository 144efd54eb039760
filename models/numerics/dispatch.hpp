// Picks one compiled copy of a kernel. For kernel files only, inside their HWY_ONCE part.
//
// Highway's own dispatch keeps its choice in a global. This takes the choice as an argument, so that one
// process can compare instruction sets.
#pragma once

#include <hwy/highway.h>

#include "models/numerics/simd.hpp"

namespace ildsim {

template <class Function>
Function* pick_kernel(Simd simd, std::type_identity_t<Function>* avx512, std::type_identity_t<Function>* avx2,
                      std::type_identity_t<Function>* neon, Function* baseline) {
  if (simd == Simd::kAvx512) return avx512;
  if (simd == Simd::kAvx2) return avx2;
  return simd == Simd::kNeon ? neon : baseline;
}

}  // namespace ildsim

// `simd` must be one of available_simd().
#define ILDSIM_KERNEL(simd, name)                                                                  \
  ::ildsim::pick_kernel(simd, HWY_CHOOSE_AVX3(name), HWY_CHOOSE_AVX2(name), HWY_CHOOSE_NEON(name), \
                        HWY_CHOOSE_FALLBACK(name))
