// Outside programs as methods and as generators, as the engine sees them.
#pragma once

#include "models/command/estimators.hpp"
#include "models/command/generator.hpp"

namespace ildsim::command {

inline Family family() {
  return {"command", {}, make_generator, {{"json", make_json}, {"draws", make_draws}}};
}

}  // namespace ildsim::command
