// Which program this is. The build writes the constants' definitions.
#pragma once

#include <string>

#include "models/numerics/simd.hpp"

namespace ildsim::services {

extern const char* const kVersion;
extern const char* const kCommit;
extern const char* const kCompiler;

inline std::string instruction_set() { return simd_name(chosen_simd()); }

}  // namespace ildsim::services
