// The options of `solve`, checked against the study.
#pragma once

#include "engine/analysis/level_search.hpp"
#include "engine/cli/commands.hpp"
#include "engine/study/outline.hpp"

namespace ildsim::cli {

size_t factor_of(const SolveOptions& options, const Outline& outline);
Question read_question(const SolveOptions& options, const Outline& outline, size_t factor);

}  // namespace ildsim::cli
