// Dynamic structural equation models, as the engine sees them.
#pragma once

#include <nlohmann/json.hpp>

#include "models/dsem/generator.hpp"
#include "models/dsem/samplers.hpp"

namespace ildsim::dsem {

inline Family family() {
  return {"dsem",
          {"equations", "interval", "unobserved_covariates"},
          make_generator,
          {{"nuts", make_nuts}, {"nuts_joint", make_nuts_joint}, {"gibbs", make_gibbs}},
          restate};
}

}  // namespace ildsim::dsem
