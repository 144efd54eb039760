// Joins any number of results files, such as the shards of a job array.
#pragma once

#include <string>
#include <vector>

#include "engine/core/family.hpp"
#include "engine/store/claim.hpp"

namespace ildsim {

struct MergeNotes {
  uint64_t repeats = 0;  // copies of fits that were left out
  std::vector<std::string> damaged_parts;
};

// Into the claimed file, which keeps what it already holds. If this throws, that file is as it was.
// `families` tell which files are from before a correction.
MergeNotes merge_results(std::vector<std::string> inputs, const Claim& output,
                         std::span<const Family> families = {});

}  // namespace ildsim
