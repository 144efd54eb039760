// A state's loadings, turned for reporting.
#pragma once

#include "models/families/lmfa/options.hpp"
#include "models/numerics/rotation.hpp"

namespace ildsim::lmfa {

// It follows small changes of the state that it was made for.
class Orientation {
 public:
  // `state` is in the data's units. With a `truth`, the factors are matched to those of the truth.
  Orientation(const State& state, const std::optional<State>& truth, const RotationOptions& options);

  // For uncorrelated factors: principal axes, or else the Procrustes rotation to the truth.
  MatrixXd loading(const State& state) const;
  // T with rotated loadings = state.loading T. Without a rotation it gives loading().
  MatrixXd transform(const State& state) const;

  bool rotates() const { return simple_.has_value(); }
  bool oblique() const { return options_.method == RotationOptions::Method::kOblimin; }
  bool converged() const { return !simple_ || simple_->converged(); }

 private:
  MatrixXd plain_transform(const State& state) const;
  MatrixXd basis(const State& state) const;

  RotationOptions options_;
  bool matched_;
  Rotation plain_;
  std::optional<Rotation> simple_;
};

// Tucker's coefficient for each column of `a` with each column of `b`; 0 for a column of zeros.
MatrixXd congruences(const MatrixXd& a, const MatrixXd& b);

// Cut or filled with zeros.
MatrixXd with_columns(const MatrixXd& matrix, Index columns);

}  // namespace ildsim::lmfa
