#include "models/numerics/simd.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <hwy/targets.h>

#include <cstdlib>

#include "engine/core/errors.hpp"
#include "engine/core/text.hpp"

namespace ildsim {

std::string simd_name(Simd simd) {
  switch (simd) {
    case Simd::kAvx512:
      return "avx512";
    case Simd::kAvx2:
      return "avx2";
    case Simd::kNeon:
      return "neon";
    default:
      return "baseline";
  }
}

std::vector<Simd> available_simd() {
  static const int64_t targets = hwy::SupportedTargets() & HWY_TARGETS;
  std::vector<Simd> result;
  if ((targets & HWY_AVX3) != 0) result.push_back(Simd::kAvx512);
  if ((targets & HWY_AVX2) != 0) result.push_back(Simd::kAvx2);
  if ((targets & ILDSIM_NEON) != 0) result.push_back(Simd::kNeon);
  result.push_back(Simd::kBaseline);
  return result;
}

Simd chosen_simd() {
  const std::vector<Simd> available = available_simd();
  const char* forced = std::getenv("ILDSIM_SIMD");
  if (forced == nullptr || *forced == '\0') return available.front();
  std::vector<std::string> names;
  for (const Simd simd : available) {
    if (simd_name(simd) == lower_case(forced)) return simd;
    names.push_back(simd_name(simd));
  }
  throw InputError("ILDSIM_SIMD={}: this build on this processor offers {}", forced, fmt::join(names, ", "));
}

}  // namespace ildsim
