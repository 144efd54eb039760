// A state's loadings, turned for reporting.
#pragma once

#include "models/families/lmfa/options.hpp"
#include "models/numerics/rotation.hpp"

namespace ildsim::lmfa {

// It follows small changes of the state that it was made for. The rotation towards agreement is not a matter
// of one state, so it counts as none here.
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

  RotationOptions options_;
  bool matched_;
  Rotation plain_;
  std::optional<Rotation> simple_;
};

// All states, rotated together towards agreement. It follows small changes of them.
class Agreement {
 public:
  // The states are in the data's units. They are matched to their comparable_truths().
  Agreement(const std::vector<State>& states, const std::vector<std::optional<State>>& truths,
            const RotationOptions& options);

  std::vector<MatrixXd> transforms(const std::vector<State>& states) const;  // as Orientation::transform
  bool converged() const { return rotation_.converged(); }

 private:
  RotationOptions options_;
  Rotation rotation_;
  std::vector<MatrixXd> permutations_;
};

// The states' truths, if each has one with as many factors, and else none.
std::vector<State> comparable_truths(const std::vector<State>& states,
                                     const std::vector<std::optional<State>>& truths);

// Of each state, under any of the rotations.
std::vector<MatrixXd> transforms_of(const std::vector<State>& states, const RotationOptions& options);

// Cut or filled with zeros.
MatrixXd with_columns(const MatrixXd& matrix, Index columns);

}  // namespace ildsim::lmfa
