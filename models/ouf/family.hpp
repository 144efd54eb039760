// The Ornstein-Uhlenbeck factor model, as the engine sees it.
#pragma once

#include "models/ouf/generator.hpp"
#include "models/ouf/ml.hpp"

namespace ildsim::ouf {

inline Family family() { return {"ouf", {"factors"}, make_generator, {{"ml", make_ml}}}; }

}  // namespace ildsim::ouf
