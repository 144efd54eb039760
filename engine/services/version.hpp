// Which program this is. The build writes the constants' definitions.
#pragma once

#include <string>

#include "models/numerics/simd.hpp"

namespace ildsim::services {

extern const char* const kVersion;
extern const char* const kCommit;
extern const char* const kCompiler;

inline std::string instruction_set() { return simd_name(chosen_simd()); }

// All that the bits of a fit depend on, as far as the program can tell.
inline std::string build_name(const std::string& instructions) {
  return std::string("ildsim ") + kVersion + " (commit " + kCommit + ", " + kCompiler + ") on " +
         instructions;
}

}  // namespace ildsim::services
