// Which instruction set the vector kernels use. Every kernel is compiled for each, and chosen at run time.
#pragma once

#include <string>
#include <vector>

namespace ildsim {

enum class Simd { kAvx512, kAvx2, kNeon, kBaseline };

std::string simd_name(Simd simd);

// Those that this build has and this processor runs, widest first.
std::vector<Simd> available_simd();

// The widest available, or the one that the environment variable ILDSIM_SIMD names.
Simd chosen_simd();

// How many doubles its vectors hold.
size_t lane_count(Simd simd);

}  // namespace ildsim
