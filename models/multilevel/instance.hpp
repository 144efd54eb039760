// A model's formulas on plain numbers, for one person and step at a time. Generators and tables use it.
#pragma once

#include <Eigen/Core>
#include <span>

#include "models/multilevel/model.hpp"

namespace ildsim::multilevel {

// Set the parameters first, then the time points, then a person, and then any of that person's steps.
class Instance {
 public:
  explicit Instance(const Model& model);

  void set_parameters(std::span<const double> parameters);

  // Enters a unit's covariates and works out its effects' means and loadings, from which the caller gets the
  // effects for set_effects().
  void set_covariates(size_t level, std::span<const double> covariates);
  void set_effects(size_t level, std::span<const double> effects);

  // Keeps the values of the time point that was set last, as the next one.
  void keep_time_point();
  void set_step(size_t time_point, std::span<const double> covariates);

  // Enters the person's stationary covariance, so that the summaries can be read. It is NaN if there is none.
  Eigen::MatrixXd solve_stationary();

  double operator[](Slot slot) const { return values_[slot]; }
  Eigen::MatrixXd matrix(std::span<const Slot> slots, size_t rows) const;

 private:
  void run_scope(Scope scope) { run(programs_[static_cast<size_t>(scope)], values_); }

  const Model& model_;
  std::array<Program, 4> programs_;
  std::vector<double> values_;
  std::vector<double> time_points_;  // by time point and time input
};

}  // namespace ildsim::multilevel
