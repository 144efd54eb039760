// Latent Markov factor analysis, as the engine sees it.
#pragma once

#include <nlohmann/json.hpp>

#include "engine/core/family.hpp"
#include "models/families/lmfa/clock.hpp"
#include "models/families/lmfa/structure.hpp"

namespace ildsim::lmfa {

std::unique_ptr<Generator> make_generator(const Settings& generate);
// A fit's `detail` is a std::shared_ptr<const Solution>.
std::unique_ptr<Estimator> make_estimator(const Settings& method, Clock clock);
Json restate(const Settings& generate, SavedFit& fit);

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
