// Outside programs as methods and as generators, as the engine sees them.
#pragma once

#include "engine/core/family.hpp"

namespace ildsim::command {

std::unique_ptr<Generator> make_generator(const Settings& generate);
std::unique_ptr<Estimator> make_json(const Settings& method);
std::unique_ptr<Estimator> make_draws(const Settings& method);

// The keys `items` and `covariates`; either may be absent.
Variables read_variables(const Settings& block);

// The same family, whose generator also takes the key `transform`.
Family with_transform(Family family);

inline Family family() {
  return {"command", {}, make_generator, {{"json", make_json}, {"draws", make_draws}}};
}

}  // namespace ildsim::command
