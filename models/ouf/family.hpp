// The Ornstein-Uhlenbeck factor model, as the engine sees it.
#pragma once

#include <nlohmann/json.hpp>

#include "models/ouf/generator.hpp"
#include "models/ouf/ml.hpp"
#include "models/ouf/nuts.hpp"
#include "models/ouf/restate.hpp"

namespace ildsim::ouf {

inline Family family() {
  return {"ouf",
          {"factors"},
          make_generator,
          {{"ml", make_ml}, {"block", make_block}, {"nuts", make_nuts}},
          restate};
}

}  // namespace ildsim::ouf
