// The most arithmetic that one core can do, against which a kernel's rate is set.
#pragma once

#include "models/numerics/simd.hpp"

namespace ildsim {

// Runs independent chains of fused multiply-adds in registers, and returns how many operations that was.
double multiply_and_add(Simd simd);

}  // namespace ildsim
