#include "models/families/lmfa/orientation.hpp"

#include <algorithm>

#include "models/numerics/assignment.hpp"

namespace ildsim::lmfa {
namespace {

MatrixXd rows_over(const MatrixXd& loading, const VectorXd& squares) {
  return squares.cwiseSqrt().cwiseInverse().asDiagonal() * loading;
}

Rotation plain_rotation(const State& state, const std::optional<State>& truth) {
  if (truth) return Rotation::procrustes(state.loading, with_columns(truth->loading, state.factors()));
  return Rotation::principal_axes(rows_over(state.loading, state.unique));
}

}  // namespace

Orientation::Orientation(const State& state, const std::optional<State>& truth,
                         const RotationOptions& options)
    : options_(options), matched_(truth.has_value()), plain_(plain_rotation(state, truth)) {
  if (options.method == RotationOptions::Method::kNone) return;
  simple_ = oblique() ? Rotation::oblimin(basis(state)) : Rotation::varimax(basis(state));
  if (!truth) return;
  const MatrixXd target = truth->loading * Orientation(*truth, std::nullopt, options).transform(*truth);
  const MatrixXd agreement =
      congruences(with_columns(target, state.factors()), state.loading * transform(state));
  MatrixXd shuffle = MatrixXd::Zero(state.factors(), state.factors());
  Index f = 0;
  for (const Index own : best_assignment(agreement.cwiseAbs())) {
    shuffle(own, f) = agreement(f, own) < 0 ? -1 : 1;
    ++f;
  }
  simple_->shuffle(basis(state), shuffle);
}

MatrixXd Orientation::basis(const State& state) const {
  if (options_.basis == RotationOptions::Basis::kRaw) return state.loading;
  if (options_.basis == RotationOptions::Basis::kStandardized)
    return rows_over(state.loading, state.variances());
  // An item that is constant in the state has no direction.
  return rows_over(state.loading, state.loading.rowwise().squaredNorm() + 1e-10 * state.unique);
}

MatrixXd Orientation::plain_transform(const State& state) const {
  return plain_.transform_near(matched_ ? state.loading : rows_over(state.loading, state.unique));
}

MatrixXd Orientation::loading(const State& state) const { return state.loading * plain_transform(state); }

MatrixXd Orientation::transform(const State& state) const {
  return simple_ ? simple_->transform_near(basis(state)) : plain_transform(state);
}

MatrixXd congruences(const MatrixXd& a, const MatrixXd& b) {
  const MatrixXd lengths = a.colwise().norm().transpose() * b.colwise().norm();
  return (a.transpose() * b).cwiseQuotient(lengths.cwiseMax(1e-300));
}

MatrixXd with_columns(const MatrixXd& matrix, Index columns) {
  MatrixXd result = MatrixXd::Zero(matrix.rows(), columns);
  const Index shared = std::min(columns, matrix.cols());
  result.leftCols(shared) = matrix.leftCols(shared);
  return result;
}

}  // namespace ildsim::lmfa
