// One draw of a model, and a person's state-space model under it.
#pragma once

#include "engine/core/wire.hpp"
#include "models/multilevel/instance.hpp"
#include "models/numerics/smoother.hpp"

namespace ildsim::multilevel {

// In the model's own terms.
struct Snapshot {
  void fields(Wire& wire) { wire(parameters, effects); }

  std::vector<double> parameters;
  std::array<std::vector<double>, 2> effects;  // by level, effect and unit
};

// The parameters and all time points, and then one unit.
void set_population(Instance& instance, const Panel& panel, const Snapshot& snapshot);
void set_unit(Instance& instance, const Panel& panel, const Snapshot& snapshot, size_t level, size_t unit);

// The smoother has no intercepts, so its states and observations are less their prior means. The first step
// is the one before the series.
struct CentredSteps {
  std::vector<StateStep> steps;
  std::vector<Eigen::VectorXd> prior_means;
};
CentredSteps centred_steps(Instance& instance, const System& system,
                           const Series& person);  // the one that is set

}  // namespace ildsim::multilevel
