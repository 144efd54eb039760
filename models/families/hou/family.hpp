// The hierarchical Ornstein-Uhlenbeck model, as the engine sees it.
#pragma once

#include <nlohmann/json.hpp>

#include "engine/core/family.hpp"
#include "models/families/hou/structure.hpp"

namespace ildsim::hou {

std::unique_ptr<Generator> make_generator(const Settings& generate);

// A saved fit as the truth.
Json restate(const Settings& generate, SavedFit& fit);

std::optional<Restriction> restriction(const Settings& larger, const Settings& smaller);

std::unique_ptr<Estimator> make_nuts(const Settings& method);
std::unique_ptr<Estimator> make_gibbs(const Settings& method);
std::unique_ptr<Estimator> make_ml(const Settings& method);

inline Family family() {
  return {"hou",          Structure::keys(),
          make_generator, {{"nuts", make_nuts}, {"gibbs", make_gibbs}, {"ml", make_ml}},
          restate,        restriction};
}

}  // namespace ildsim::hou
