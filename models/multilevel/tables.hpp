// The posterior of what belongs to one person, time point or step, from a fit's snapshots.
#pragma once

#include "engine/core/context.hpp"
#include "engine/core/dataset.hpp"
#include "models/multilevel/snapshot.hpp"

namespace ildsim::multilevel {

// Each Level::reported of each unit, with its posterior mean, SD and central interval.
Table person_table(const Model& model, const Panel& panel, const Dataset& data,
                   std::span<const Snapshot> snapshots, double coverage);
Table time_table(const Model& model, const Panel& panel, std::span<const double> times,
                 std::span<const Snapshot> snapshots, double coverage);

struct NamedState {
  std::string name;
  size_t index;
};

// The smoothed states at each row of the data. Their SDs include the uncertainty about the parameters.
Table state_table(const Model& model, const Panel& panel, const Dataset& data,
                  std::span<const NamedState> states,
                  const std::function<size_t(size_t person, size_t row)>& step_of,
                  std::span<const Snapshot> snapshots, FitContext& context);

}  // namespace ildsim::multilevel
