// The hierarchical Ornstein-Uhlenbeck model, as the engine sees it.
#pragma once

#include <nlohmann/json.hpp>

#include "models/hou/generator.hpp"
#include "models/hou/samplers.hpp"
#include "models/hou/structure.hpp"

namespace ildsim::hou {

inline Family family() {
  return {"hou", Structure::keys(), make_generator, {{"nuts", make_nuts}, {"gibbs", make_gibbs}}, restate};
}

}  // namespace ildsim::hou
