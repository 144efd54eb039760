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

#if ILDSIM_NEON == HWY_NEON
#define ILDSIM_CHOOSE_NEON HWY_CHOOSE_NEON
#else
#define ILDSIM_CHOOSE_NEON HWY_CHOOSE_NEON_WITHOUT_AES
#endif

// `simd` must be one of available_simd().
#define ILDSIM_KERNEL(simd, name)                                                                     \
  ::ildsim::pick_kernel(simd, HWY_CHOOSE_AVX3(name), HWY_CHOOSE_AVX2(name), ILDSIM_CHOOSE_NEON(name), \
                        HWY_CHOOSE_FALLBACK(name))
