#include "models/families/lmfa/local_coordinates.hpp"

#include <algorithm>
#include <cmath>
#include "models/numerics/linear_algebra.hpp"

namespace ildsim::lmfa {
namespace {

constexpr double kLargestSlope = 30;  // per SD of the covariate

MatrixXd precision(const State& state) {
  return Cholesky(state.loading * state.loading.transpose() + MatrixXd(state.unique.asDiagonal())).inverse();
}

// Rotates so that factor f's anchor item loads on no later factor, and returns the anchors. Each is the item
// with most left to explain, relative to `scale`.
std::vector<Index> rotate_to_echelon(MatrixXd& loading, const VectorXd& scale) {
  std::vector<Index> anchors;
  for (Index f = 0; f + 1 < loading.cols(); ++f) {
    auto rest = loading.rightCols(loading.cols() - f);
    VectorXd sizes = rest.rowwise().norm().cwiseQuotient(scale);
    for (const Index taken : anchors) sizes[taken] = -1;
    Index anchor = 0;
    sizes.maxCoeff(&anchor);
    anchors.push_back(anchor);
    VectorXd mirror = rest.row(anchor);
    mirror[0] += std::copysign(mirror.norm(), mirror[0]);
    mirror.normalize();
    rest -= (2 * rest * mirror).eval() * mirror.transpose();
  }
  return anchors;
}

}  // namespace

template <class P>
auto& LocalCoordinates::entry(P& parameters, const Coordinate& c) {
  auto& state = parameters.states[c.state];
  if (c.part == Part::kIntercept) return state.intercept.data()[c.row];
  if (c.part == Part::kLoading) return state.loading.data()[c.column * state.items() + c.row];
  if (c.part == Part::kUnique) return state.unique.data()[c.row];
  auto& model = c.part == Part::kInitial ? parameters.chain.initial : parameters.chain.transition;
  auto& matrix = c.covariate < 0 ? model.weights : model.slopes[static_cast<size_t>(c.covariate)];
  return matrix.data()[c.column * matrix.rows() + c.row];
}

LocalCoordinates::LocalCoordinates(const Problem& problem, Parameters centre) : base_(std::move(centre)) {
  const auto size = static_cast<Index>(problem.free_parameters(shape_of(base_)));
  for (VectorXd* vector : {&centre_, &bounds_.lower, &bounds_.upper}) vector->resize(size);
  for (size_t k = 0; k < base_.states.size(); ++k) {
    add_state(k, problem.least_unique);
    starts_.push_back(static_cast<Index>(coordinates_.size()));
  }
  add_rates(Part::kInitial, base_.chain.initial, false, problem.initial_range());
  add_rates(Part::kTransition, base_.chain.transition, base_.chain.continuous(), problem.transition_range());
  starts_.push_back(static_cast<Index>(coordinates_.size()));
  for (VectorXd* vector : {&centre_, &bounds_.lower, &bounds_.upper})
    vector->conservativeResize(starts_.back());
}

void LocalCoordinates::add(const Coordinate& coordinate, double lowest, double highest) {
  const auto place = [&](double value) {
    return coordinate.logarithmic ? std::log(value + coordinate.unit) : value / coordinate.unit;
  };
  const auto i = static_cast<Index>(coordinates_.size());
  coordinates_.push_back(coordinate);
  bounds_.lower[i] = place(lowest);
  bounds_.upper[i] = place(highest);
  // A value that was on the bound of earlier coordinates has since been rounded.
  const double value = entry(base_, coordinate);
  centre_[i] = value <= lowest + 1e-5 * std::abs(lowest) ? bounds_.lower[i] : place(std::min(value, highest));
}

// An item's scale is its SD given the other items.
void LocalCoordinates::add_state(size_t k, const VectorXd& least_unique) {
  State& state = base_.states[k];
  const VectorXd scale = precision(state).diagonal().cwiseSqrt().cwiseInverse();
  const std::vector<Index> anchors = rotate_to_echelon(state.loading, scale);
  for (Index j = 0; j < state.items(); ++j)
    add({Part::kIntercept, k, j, 0, -1, false, scale[j]}, -1e100, 1e100);
  for (Index f = 0; f < state.factors(); ++f) {
    for (Index j = 0; j < state.items(); ++j) {
      if (std::count(anchors.begin(), anchors.begin() + f, j) == 0)
        add({Part::kLoading, k, j, f, -1, false, scale[j]}, -1e100, 1e100);
    }
  }
  for (Index j = 0; j < state.items(); ++j) {
    const double offset = std::max(scale[j] * scale[j] - state.unique[j], 0.0);
    add({Part::kUnique, k, j, 0, -1, true, offset}, least_unique[j], 1e100);
  }
}

// In a row of probabilities the largest weight stays at 1. With covariates a weight near 0 can still matter
// a great deal, so there is no offset.
void LocalCoordinates::add_rates(Part part, LogLinear& model, bool intensities, const WeightRange& range) {
  for (Index row = 0; row < model.weights.rows(); ++row) {
    Index fixed = row;
    if (!intensities) model.weights.row(row) /= model.weights.row(row).maxCoeff(&fixed);
    for (Index column = 0; column < model.weights.cols(); ++column) {
      if (column == fixed) continue;
      add({part, 0, row, column, -1, true, model.slopes.empty() ? range.small : 0}, range.lowest(),
          range.highest);
      for (int c = 0; c < static_cast<int>(model.slopes.size()); ++c)
        add({part, 0, row, column, c, false, 1}, -kLargestSlope, kLargestSlope);
    }
  }
}

void LocalCoordinates::set_block(size_t block, const VectorXd& x, Parameters& parameters) const {
  for (Index i = 0; i < count(block); ++i) {
    const Coordinate& c = coordinates_[static_cast<size_t>(first(block) + i)];
    entry(parameters, c) = c.logarithmic ? std::exp(x[i]) - c.unit : x[i] * c.unit;
  }
}

Parameters LocalCoordinates::parameters_at(const VectorXd& x) const {
  Parameters parameters = base_;
  for (size_t block = 0; block + 1 < starts_.size(); ++block)
    set_block(block, x.segment(first(block), count(block)), parameters);
  return parameters;
}

Objective LocalCoordinates::objective(Likelihood& likelihood) const {
  return [this, &likelihood](const VectorXd& x, VectorXd& slopes) {
    const Parameters parameters = parameters_at(x);
    const Expectations& expectations = likelihood.expect(parameters);
    const Parameters derivatives = gradient(parameters, expectations);
    for (Index i = 0; i < x.size(); ++i) {
      const Coordinate& c = coordinates_[static_cast<size_t>(i)];
      slopes[i] = -entry(derivatives, c) * (c.logarithmic ? entry(parameters, c) + c.unit : c.unit);
    }
    return -expectations.loglik;
  };
}

// Of one occasion. With A the items' precision, B = A loading and C = loading' B, it is A for the intercepts,
// and tr(A dSigma A dSigma) / 2 for the rest.
MatrixXd LocalCoordinates::state_information(size_t k) const {
  const State& state = base_.states[k];
  const MatrixXd a = precision(state);
  const MatrixXd b = a * state.loading;
  const MatrixXd c = state.loading.transpose() * b;
  const auto between = [&](const Coordinate& p, const Coordinate& q) {  // p is the earlier one
    const double shared = a(p.row, q.row);
    if (p.part == Part::kIntercept) return q.part == Part::kIntercept ? shared : 0;
    if (p.part == Part::kUnique) return shared * shared / 2;
    if (q.part == Part::kUnique) return shared * b(q.row, p.column);
    return shared * c(p.column, q.column) + b(p.row, q.column) * b(q.row, p.column);
  };
  const Coordinate* own = &coordinates_[static_cast<size_t>(first(k))];
  MatrixXd information(count(k), count(k));
  VectorXd units(count(k));
  for (Index i = 0; i < count(k); ++i) {
    units[i] = own[i].logarithmic ? entry(base_, own[i]) + own[i].unit : own[i].unit;
    for (Index j = 0; j <= i; ++j)
      information(i, j) = information(j, i) = between(own[j], own[i]) * units[i] * units[j];
  }
  return information;
}

// A unit of information is added throughout, for states and moves that hardly occur.
MatrixXd LocalCoordinates::inverse_information(const Expectations& at_centre) const {
  MatrixXd result = MatrixXd::Zero(centre_.size(), centre_.size());
  const size_t states = base_.states.size();
  for (size_t k = 0; k < states; ++k) {
    result.block(first(k), first(k), count(k), count(k)) =
        Cholesky(at_centre.states[k].occasions() * state_information(k) +
                 MatrixXd::Identity(count(k), count(k)))
            .inverse();
  }
  for (Index i = first(states); i < centre_.size(); ++i) {
    const Coordinate& c = coordinates_[static_cast<size_t>(i)];
    const bool initial = c.part == Part::kInitial;
    const double moves = (initial ? base_.chain.initial : base_.chain.transition).weights(c.row, c.column) *
                         (initial ? at_centre.initial : at_centre.transition).loss(c.row, c.column);
    // Long gaps hold many moves that no occasion shows.
    const double seen =
        initial ? moves : std::min(moves, at_centre.states[static_cast<size_t>(c.row)].occasions() / 4);
    result(i, i) = 1 / (1 + seen);
  }
  return result;
}

}  // namespace ildsim::lmfa
