// The checks of a multilevel fit. Cross-validation needs each person's likelihood with their effects
// integrated out, which is the integral that maximum likelihood takes.
#pragma once

#include "models/inference/nuts/multilevel_sampler.hpp"
#include "models/multilevel/predictive.hpp"

namespace ildsim::ml {

// By person of the panel, and snapshot. The model must have no effects of time points.
std::vector<std::vector<double>> person_log_likelihoods(const multilevel::Model& model,
                                                        const multilevel::Panel& panel,
                                                        std::span<const multilevel::Snapshot> snapshots,
                                                        FitContext& context);

// `step_of` is as for multilevel::fitted_model().
void add_checks(const multilevel::Model& model, const multilevel::Panel& panel, const Dataset& data,
                std::function<size_t(size_t person, size_t row)> step_of, bool is_bayesian,
                multilevel::Sample& sample, FitContext& context);

}  // namespace ildsim::ml
