// The Ornstein-Uhlenbeck factor model, as the engine sees it.
#pragma once

#include <nlohmann/json.hpp>

#include "engine/core/family.hpp"

namespace ildsim::ouf {

std::unique_ptr<Generator> make_generator(const Settings& generate);
std::unique_ptr<Estimator> make_ml(const Settings& method);
std::unique_ptr<Estimator> make_block(const Settings& method);  // the same maximum, by the paper's algorithm
std::unique_ptr<Estimator> make_nuts(const Settings& method);
Json restate(const Settings& generate, SavedFit& fit);

inline Family family() {
  return {"ouf",
          {"factors"},
          make_generator,
          {{"ml", make_ml}, {"block", make_block}, {"nuts", make_nuts}},
          restate};
}

}  // namespace ildsim::ouf
