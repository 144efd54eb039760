// A data set as a compiled model reads it.
#pragma once

#include "models/families/dsem/compiled.hpp"
#include "models/families/dsem/covariate_series.hpp"

namespace ildsim::dsem {

// By unit: the one value that a covariate has for each person or time point, or NaN. Two values are an
// InputError. A time point without a value takes that of `function`.
std::vector<double> level_values(const Dataset& data, const Grid& grid, size_t level, size_t covariate,
                                 const multilevel::TimeFunction& function = {});

// Steps x Compiled::step_covariates. Where a covariate has no value it takes the person's mean, or failing
// that its entry of `overall_means`.
std::vector<double> step_covariates(const Compiled& compiled, const Person& person,
                                    const Placement& placement, std::span<const double> overall_means);

// The inputs of the kind kCovariance, by index and column, from each person's value of the data's covariates.
using Covariances = std::map<std::pair<size_t, size_t>, double>;
Covariances covariances_over(const Compiled& compiled, const std::vector<std::vector<double>>& persons);

// One unit's Compiled::inputs, from its value of each of the data's covariates, and a person's step
// covariates. `others` gives those from kSpread on.
std::vector<double> level_inputs(const Compiled& compiled, size_t level, std::span<const double> covariates,
                                 std::span<const double> steps,
                                 const std::function<double(const LevelInput&)>& others = {});

// The series hold the steps that the likelihood needs, or with `whole` those of every row. The persons' order
// is the same either way.
multilevel::Panel make_panel(const Compiled& compiled, const Dataset& data, const Grid& grid,
                             std::span<const Treatment> treatments, bool whole);

// With every unknown covariate at the person's mean.
multilevel::Panel make_panel(const Compiled& compiled, const Dataset& data, const Grid& grid,
                             std::span<const double> covariate_means);

}  // namespace ildsim::dsem
