// Simulates data from an OUF model.
#pragma once

#include "engine/core/family.hpp"

namespace ildsim::ouf {

std::unique_ptr<Generator> make_generator(const Settings& generate);

}  // namespace ildsim::ouf
