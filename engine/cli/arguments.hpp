// The values of flags that have a syntax of their own, or that several commands share.
#pragma once

#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "engine/study/outline.hpp"

namespace ildsim::cli {

// In seconds, from "1h30m", "90s", "2d", or Slurm's "[DAYS-]HH:MM:SS". No text means no limit.
double parse_duration(const char* flag, const std::string& text);

// The text as one word of a shell's command.
std::string shell_word(const std::string& text);

// From "I/N".
std::pair<uint32_t, uint32_t> parse_shard(const std::string& text);

// The first condition that matches --only. If several do, a note says which was taken.
uint32_t pick_condition(const Outline& outline, const std::vector<std::string>& only);

}  // namespace ildsim::cli
