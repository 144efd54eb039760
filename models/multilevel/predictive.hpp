// A fitted multilevel model as the checks see it. Each person keeps their own effects, from the same snapshot
// as the parameters.
#pragma once

#include "models/checks/checks.hpp"
#include "models/multilevel/snapshot.hpp"

namespace ildsim::multilevel {

// `step_of` gives the step of the person's Series for a row of the data that has answers. The data's items
// are the model's first. The result refers to all arguments but `step_of`.
checks::FittedModel fitted_model(const Model& model, const Panel& panel, const Dataset& data,
                                 std::function<size_t(size_t person, size_t row)> step_of,
                                 std::span<const Snapshot> snapshots);

}  // namespace ildsim::multilevel
