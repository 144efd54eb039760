#include "models/families/lmfa/orientation.hpp"

#include <algorithm>
#include <cmath>

namespace ildsim::lmfa {
namespace {

MatrixXd rows_over(const MatrixXd& loading, const VectorXd& squares) {
  return squares.cwiseSqrt().cwiseInverse().asDiagonal() * loading;
}

Rotation plain_rotation(const State& state, const std::optional<State>& truth) {
  if (truth) return Rotation::procrustes(state.loading, with_columns(truth->loading, state.factors()));
  return Rotation::principal_axes(rows_over(state.loading, state.unique));
}

MatrixXd basis_of(const State& state, const RotationOptions& options) {
  if (options.basis == RotationOptions::Basis::kRaw) return state.loading;
  if (options.basis == RotationOptions::Basis::kStandardized)
    return rows_over(state.loading, state.variances());
  // An item that is constant in the state has no direction.
  return rows_over(state.loading, state.loading.rowwise().squaredNorm() + 1e-10 * state.unique);
}

std::vector<Index> factor_counts(const std::vector<State>& states) {
  std::vector<Index> counts(states.size());
  std::ranges::transform(states, counts.begin(), &State::factors);
  return counts;
}

// Every state's items are on the scale of the states' average, so that equal loadings stay equal.
MatrixXd side_by_side(const std::vector<State>& states, const RotationOptions& options) {
  const auto count = static_cast<double>(states.size());
  State pooled{{}, MatrixXd(states.front().items(), 0), VectorXd::Zero(states.front().items())};
  for (const State& state : states) {
    pooled.loading = with_columns(pooled.loading, pooled.factors() + state.factors());
    pooled.loading.rightCols(state.factors()) = state.loading / std::sqrt(count);
    pooled.unique += state.unique / count;
  }
  return basis_of(pooled, options);
}

}  // namespace

Orientation::Orientation(const State& state, const std::optional<State>& truth,
                         const RotationOptions& options)
    : options_(options), matched_(truth.has_value()), plain_(plain_rotation(state, truth)) {
  if (options.method == RotationOptions::Method::kNone ||
      options.method == RotationOptions::Method::kAgreement)
    return;
  simple_ =
      oblique() ? Rotation::oblimin(basis_of(state, options_)) : Rotation::varimax(basis_of(state, options_));
  if (!truth) return;
  const MatrixXd target = truth->loading * Orientation(*truth, std::nullopt, options).transform(*truth);
  simple_->shuffle(basis_of(state, options), matching_permutation(state.loading * transform(state),
                                                                  with_columns(target, state.factors())));
}

MatrixXd Orientation::plain_transform(const State& state) const {
  return plain_.transform_near(matched_ ? state.loading : rows_over(state.loading, state.unique));
}

MatrixXd Orientation::loading(const State& state) const { return state.loading * plain_transform(state); }

MatrixXd Orientation::transform(const State& state) const {
  return simple_ ? simple_->transform_near(basis_of(state, options_)) : plain_transform(state);
}

Agreement::Agreement(const std::vector<State>& states, const std::vector<std::optional<State>>& truths,
                     const RotationOptions& options)
    : options_(options),
      rotation_(Rotation::agreement(side_by_side(states, options), factor_counts(states),
                                    options.agreement_weight)) {
  const std::vector<State> targets = comparable_truths(states, truths);
  if (targets.empty()) return;
  const std::vector<MatrixXd> own = transforms(states), real = transforms_of(targets, options);
  for (size_t k = 0; k < states.size(); ++k)
    permutations_.push_back(matching_permutation(states[k].loading * own[k], targets[k].loading * real[k]));
}

std::vector<MatrixXd> Agreement::transforms(const std::vector<State>& states) const {
  const MatrixXd whole = rotation_.transform_near(side_by_side(states, options_));
  std::vector<MatrixXd> blocks;
  Index first = 0;
  for (const Index count : factor_counts(states)) {
    MatrixXd block = whole.block(first, first, count, count);
    if (!permutations_.empty()) block *= permutations_[blocks.size()];
    blocks.push_back(std::move(block));
    first += count;
  }
  return blocks;
}

std::vector<State> comparable_truths(const std::vector<State>& states,
                                     const std::vector<std::optional<State>>& truths) {
  std::vector<State> found;
  for (size_t k = 0; k < truths.size(); ++k) {
    const std::optional<State>& truth = truths[k];
    if (!truth || truth->factors() != states[k].factors()) return {};
    found.push_back(*truth);
  }
  return found;
}

std::vector<MatrixXd> transforms_of(const std::vector<State>& states, const RotationOptions& options) {
  if (options.method == RotationOptions::Method::kAgreement)
    return Agreement(states, {}, options).transforms(states);
  std::vector<MatrixXd> transforms;
  transforms.reserve(states.size());
  for (const State& state : states)
    transforms.push_back(Orientation(state, std::nullopt, options).transform(state));
  return transforms;
}

MatrixXd with_columns(const MatrixXd& matrix, Index columns) {
  MatrixXd result = MatrixXd::Zero(matrix.rows(), columns);
  const Index shared = std::min(columns, matrix.cols());
  result.leftCols(shared) = matrix.leftCols(shared);
  return result;
}

}  // namespace ildsim::lmfa
