// What keeps the results the same on every processor that has one instruction set.
#include <hwy/targets.h>

#include <Eigen/Core>
#include <bit>

#include "models/numerics/simd.hpp"
#include "tests/support/checks.hpp"

namespace ildsim::test {
namespace {

TEST_CASE("Eigen does not ask the processor for the sizes of its caches") {
  int first = 0, second = 0, third = 0;
  Eigen::internal::queryCacheSizes(first, second, third);
  CHECK(std::max({first, second, third}) <= 0);
  CHECK(Eigen::l1CacheSize() == 32 << 10);
  CHECK(Eigen::l2CacheSize() == 512 << 10);
}

TEST_CASE("the kernels are compiled only for the instruction sets that can be chosen") {
  CHECK(std::popcount(static_cast<uint64_t>(HWY_TARGETS)) <= 3);
#ifdef __aarch64__
  CHECK(available_simd() == std::vector{Simd::kNeon, Simd::kBaseline});
  CHECK(lane_count(Simd::kNeon) == 2);
#endif
}

}  // namespace
}  // namespace ildsim::test
