// The posterior of what belongs to one person, time point or step, from a fit's snapshots.
#pragma once

#include "models/multilevel/sampler.hpp"

namespace ildsim::multilevel {

// By unit, and then as Level::reported: the posterior mean, SD and central interval.
std::vector<std::vector<Estimate>> unit_estimates(const Model& model, const Panel& panel, size_t level,
                                                  std::span<const Snapshot> snapshots, double coverage);

// A row for each step, and a column for each state.
struct StateEstimates {
  Eigen::MatrixXd means;
  Eigen::MatrixXd sds;
};

// By person. The SDs include the uncertainty about the parameters.
std::vector<StateEstimates> state_estimates(const Model& model, const Panel& panel,
                                            std::span<const Snapshot> snapshots, FitContext& context);

}  // namespace ildsim::multilevel
