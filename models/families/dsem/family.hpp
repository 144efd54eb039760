// Dynamic structural equation models, as the engine sees them.
#pragma once

#include <nlohmann/json.hpp>

#include "engine/core/family.hpp"

namespace ildsim::dsem {

std::unique_ptr<Generator> make_generator(const Settings& generate);

// A saved fit as the truth.
Json restate(const Settings& generate, SavedFit& fit);

std::optional<Restriction> restriction(const Settings& larger, const Settings& smaller);

std::unique_ptr<Estimator> make_nuts(const Settings& method);  // with the states integrated out
std::unique_ptr<Estimator> make_nuts_joint(const Settings& method);
std::unique_ptr<Estimator> make_gibbs(const Settings& method);
std::unique_ptr<Estimator> make_ml(const Settings& method);

inline Family family() {
  return {"dsem",
          {"equations", "interval", "unobserved_covariates"},
          make_generator,
          {{"nuts", make_nuts}, {"nuts_joint", make_nuts_joint}, {"gibbs", make_gibbs}, {"ml", make_ml}},
          restate,
          restriction};
}

}  // namespace ildsim::dsem
