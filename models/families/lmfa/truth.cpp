#include "models/families/lmfa/truth.hpp"

#include <fmt/format.h>

#include <cmath>
#include <unsupported/Eigen/MatrixFunctions>
#include "models/numerics/linear_algebra.hpp"

namespace ildsim::lmfa {
namespace {

// Rows may miss a sum of 1 by what printing two decimals loses, and are then scaled.
MatrixXd read_probabilities(const Settings& settings, Index rows, Index states) {
  MatrixXd p = rows == 1 ? read_row(settings, states, "state", 0).transpose()
                         : read_matrix(settings, rows, states, "state", "state", 0);
  for (Index row = 0; row < rows; ++row) {
    const double sum = p.row(row).sum();
    if (std::abs(sum - 1) > 0.011) {
      settings.fail("{} to {:.4g}, but must sum to 1",
                    rows == 1 ? "these probabilities sum" : fmt::format("row {} sums", row + 1), sum);
    }
    p.row(row) /= sum;
  }
  return p;
}

// The diagonal follows from the rest, so it may be written as 0.
MatrixXd read_intensities(const Settings& settings, Index states) {
  MatrixXd q = read_matrix(settings, states, states, "state", "state", -kLargestTruth);
  const VectorXd stated = settings.is_list() ? VectorXd(q.diagonal()) : VectorXd::Zero(states);
  q.diagonal().setZero();
  if (q.minCoeff() < 0) settings.fail("an intensity off the diagonal cannot be negative");
  for (Index k = 0; k < states; ++k) {
    if (stated[k] != 0 && std::abs(stated[k] + q.row(k).sum()) > 0.01 * std::abs(stated[k])) {
      settings.fail("row {} has {} on the diagonal; write {:.6g}, which is minus the sum of the rest, or 0",
                    k + 1, stated[k], -q.row(k).sum());
    }
  }
  return q;
}

MatrixXd intensities_of(const Settings& place, const MatrixXd& p, double interval) {
  const bool invertible = std::abs(determinant(p)) > 1e-12;
  MatrixXd q = invertible ? MatrixXd(p.log()) : MatrixXd::Zero(p.rows(), p.cols());
  q.diagonal().setZero();
  const Chain chain{Clock::kContinuous, {}, {q.cwiseMax(0), {}}};
  if (!((chain.transition_matrix(1, {}) - p).cwiseAbs().maxCoeff() < 1e-8)) {
    place.fail(
        R"(no chain in continuous time has these probabilities; give "q" instead, or leave out "interval" )"
        "for one step from each occasion to the next");
  }
  return chain.transition.weights / interval;
}

// By covariate. What is left out has no effect.
std::vector<MatrixXd> read_effects(const Settings& truth, const std::string& key, const std::string& list,
                                   const std::vector<std::string>& covariates, Index rows, Index states) {
  std::vector<MatrixXd> slopes(covariates.size(), MatrixXd::Zero(rows, states));
  const auto effects = truth.find(key);
  if (!effects) return slopes;
  if (covariates.empty()) effects->fail("name the covariates in \"{}\" first", list);
  effects->allow(covariates);
  for (size_t c = 0; c < covariates.size(); ++c) {
    const auto effect = effects->find(covariates[c]);
    if (!effect) continue;
    const bool initial = key == "initial_effect";
    slopes[c] = initial ? read_row(*effect, states, "state", -kLargestTruth).transpose()
                        : read_matrix(*effect, states, states, "state", "state", -kLargestTruth);
    if (effect->is_list() && !slopes[c].diagonal().isZero(0))
      effect->fail(initial ? "effects are log odds against state 1, so the first must be 0"
                           : "the diagonal must be 0");
    slopes[c].diagonal().setZero();
  }
  return slopes;
}

Chain read_chain(const Settings& truth, const Structure& structure, Index states, double interval) {
  const auto q = truth.find("q");
  const auto p = truth.find("p");
  if (q && p) truth.fail(R"(give "q" or "p", not both)");
  if (!q && !p && states > 1) truth.fail(R"(give the intensities "q", or the transition probabilities "p")");
  Chain chain{Clock::kContinuous,
              {MatrixXd::Constant(1, states, 1 / static_cast<double>(states)), {}},
              {MatrixXd::Zero(states, states), {}}};
  if (const auto initial = truth.find("initial"))
    chain.initial.weights = read_probabilities(*initial, 1, states);
  if (q) chain.transition.weights = read_intensities(*q, states);
  if (p && states > 1) {
    chain.transition.weights = read_probabilities(*p, states, states);
    if (truth.find("interval")) {
      chain.transition.weights = intensities_of(*p, chain.transition.weights, interval);
    } else {
      chain.clock = Clock::kRows;
    }
  }
  const std::string key = chain.continuous() ? "q_effect" : "p_effect";
  if (const auto wrong = truth.find(chain.continuous() ? "p_effect" : "q_effect"))
    wrong->fail("this chain is in {} time, so its effects are \"{}\"",
                chain.continuous() ? "continuous" : "discrete", key);
  chain.initial.slopes =
      read_effects(truth, "initial_effect", "initial_covariates", structure.initial_covariates, 1, states);
  chain.transition.slopes =
      read_effects(truth, key, "transition_covariates", structure.transition_covariates, states, states);
  return chain;
}

}  // namespace

Truth read_truth(const Settings& generate) {
  Truth result{read_structure(generate), {}};
  const size_t items = result.structure.items.size();
  const Shape shape = read_shape(generate.at("factors_per_state"), items);
  const Settings truth = generate.at("truth");
  truth.allow({"initial", "q", "p", "interval", "intercept", "loading", "unique", "initial_effect",
               "q_effect", "p_effect"});
  result.interval = truth.number_or("interval", 1, 1e-12, 1e15);
  result.parameters = {
      read_true_states(truth, shape, static_cast<Index>(items)),
      read_chain(truth, result.structure, static_cast<Index>(shape.size()), result.interval)};
  return result;
}

}  // namespace ildsim::lmfa
