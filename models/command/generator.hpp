// A program as a study's generator. It writes a data file, and may write the replicate's truth.
#pragma once

#include "engine/core/family.hpp"

namespace ildsim::command {

std::unique_ptr<Generator> make_generator(const Settings& generate);

}  // namespace ildsim::command
