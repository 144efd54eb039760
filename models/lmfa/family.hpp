// Latent Markov factor analysis, as the engine sees it.
#pragma once

#include <nlohmann/json.hpp>

#include "models/lmfa/estimator.hpp"
#include "models/lmfa/generator.hpp"
#include "models/lmfa/restate.hpp"
#include "models/lmfa/structure.hpp"

namespace ildsim::lmfa {

inline Family family() {
  const auto with = [](Clock clock) {
    return [clock](const Settings& method) { return make_estimator(method, clock); };
  };
  return {"lmfa",
          Structure::keys(),
          make_generator,
          {{"ct", with(Clock::kContinuous)}, {"dt", with(Clock::kRows)}, {"dtg", with(Clock::kGrid)}},
          restate};
}

}  // namespace ildsim::lmfa
