#include "tests/models/families/lmfa/dense_lmfa.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <numbers>
#include <unsupported/Eigen/MatrixFunctions>

namespace ildsim::lmfa::test {
namespace {

double log_density(std::span<const double> items, const State& state) {
  std::vector<Index> seen;
  for (size_t j = 0; j < items.size(); ++j) {
    if (!std::isnan(items[j])) seen.push_back(static_cast<Index>(j));
  }
  if (seen.empty()) return 0;
  const MatrixXd covariance = state.loading * state.loading.transpose() + MatrixXd(state.unique.asDiagonal());
  const VectorXd residual = (Eigen::Map<const VectorXd>(items.data(), state.items()) - state.intercept)(seen);
  const Eigen::LLT<MatrixXd> root(MatrixXd(covariance(seen, seen)));
  return -0.5 * (static_cast<double>(seen.size()) * std::log(2 * std::numbers::pi) +
                 residual.dot(root.solve(residual))) -
         root.matrixLLT().diagonal().array().log().sum();
}

MatrixXd tilted(const LogLinear& model, std::span<const double> covariates, bool probabilities) {
  Eigen::ArrayXXd values = model.weights;
  for (size_t c = 0; c < model.slopes.size(); ++c) values *= (model.slopes[c].array() * covariates[c]).exp();
  if (probabilities) values.colwise() /= values.rowwise().sum().eval();
  return values;
}

MatrixXd step_into(const Person& person, size_t t, const Chain& chain, const Timing& timing) {
  MatrixXd m =
      tilted(chain.transition, person.covariates_at(timing.covariates_lead ? t - 1 : t), !chain.continuous());
  if (timing.clock == Clock::kRows) return m;
  if (chain.continuous()) {
    m.diagonal().setZero();
    m.diagonal() = -m.rowwise().sum().eval();
    return dense_exponential(m * (person.times[t] - person.times[t - 1]));
  }
  MatrixXd product = MatrixXd::Identity(m.rows(), m.cols());
  for (long step = std::lround(person.times[t - 1] / timing.grid);
       step < std::lround(person.times[t] / timing.grid); ++step)
    product *= m;
  return product;
}

}  // namespace

MatrixXd dense_exponential(const MatrixXd& matrix) { return matrix.exp(); }

AllPaths sum_over_paths(const Person& person, const Parameters& parameters, const Timing& timing) {
  const Index states = parameters.chain.states();
  const size_t rows = person.occasions();
  std::vector<MatrixXd> steps{tilted(parameters.chain.initial, person.covariates_at(0), true)};
  for (size_t t = 1; t < rows; ++t) steps.push_back(step_into(person, t, parameters.chain, timing));
  std::vector<std::vector<double>> densities(rows);
  for (size_t t = 0; t < rows; ++t) {
    for (const State& state : parameters.states)
      densities[t].push_back(log_density(person.items_at(t), state));
  }

  std::vector<std::pair<double, std::vector<Index>>> paths;
  std::vector<Index> path(rows);
  for (size_t carry = 0; carry < rows;) {
    double joint = 0;
    for (size_t t = 0; t < rows; ++t)
      joint +=
          std::log(steps[t](t == 0 ? 0 : path[t - 1], path[t])) + densities[t][static_cast<size_t>(path[t])];
    paths.emplace_back(joint, path);
    for (carry = 0; carry < rows && ++path[carry] == states; ++carry) path[carry] = 0;
  }
  const auto& best = *std::ranges::max_element(paths);
  AllPaths result{0, MatrixXd::Zero(states, static_cast<Index>(rows)), best.first, best.second};
  for (const auto& [joint, one] : paths) {
    for (size_t t = 0; t < rows; ++t)
      result.posteriors(one[t], static_cast<Index>(t)) += std::exp(joint - result.best);
  }
  const double total = result.posteriors.col(0).sum();
  result.loglik = result.best + std::log(total);
  result.posteriors /= total;
  return result;
}

}  // namespace ildsim::lmfa::test
