#include "tests/benchmarks/peak.hpp"

#include <benchmark/benchmark.h>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "tests/benchmarks/peak.cpp"
#include <hwy/foreach_target.h>

#include "models/numerics/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ildsim::HWY_NAMESPACE {

double run_chains() {
  constexpr size_t kChains = 12, kSteps = 10'000;  // more chains than units times latency
  const Size<kChains> chains(kChains);
  const Lanes factor = all(0.999), term = all(0.5);
  Lanes x[kChains];
  for_each_index(chains, [&](size_t i) HWY_ATTR ILDSIM_INLINE { x[i] = all(static_cast<double>(i)); });
  for (size_t step = 0; step < kSteps; ++step)
    for_each_index(chains, [&](size_t i) HWY_ATTR ILDSIM_INLINE { x[i] = hn::MulAdd(x[i], factor, term); });
  Lanes total = zero();
  for_each_index(chains, [&](size_t i) HWY_ATTR ILDSIM_INLINE { total += x[i]; });
  benchmark::DoNotOptimize(sum(total));
  return 2 * kWidth * kChains * kSteps;
}

}  // namespace ildsim::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
#include "models/numerics/dispatch.hpp"

double ildsim::multiply_and_add(Simd simd) { return ILDSIM_KERNEL(simd, run_chains)(); }
#endif
