#include "models/families/lmfa/decode.hpp"

#include <cmath>

namespace ildsim::lmfa {
namespace {

// One lane of a Trace's array, as entries x steps.
MatrixXd lane_of(const std::vector<double>& array, const Panel& panel, const Group& group, size_t lane,
                 size_t steps) {
  const size_t entries = array.size() / panel.gaps.size();
  MatrixXd values(entries, steps);
  for (size_t i = 0; i < entries * steps; ++i)
    values.data()[i] = array[(group.first * entries + i) * panel.width + lane];
  return values;
}

std::vector<Index> viterbi(const MatrixXd& log_densities, const MatrixXd& transitions) {
  const Index states = log_densities.rows();
  Eigen::MatrixX<Index> came_from(states, log_densities.cols());
  VectorXd best = VectorXd::Zero(states);
  VectorXd next(states);
  VectorXd routes(states);
  for (Index t = 0; t < log_densities.cols(); ++t) {
    for (Index to = 0; to < states; ++to) {
      for (Index from = 0; from < states; ++from)
        routes[from] = best[from] + std::log(transitions(from * states + to, t));
      next[to] = routes.maxCoeff(&came_from(to, t)) + log_densities(to, t);
    }
    best.swap(next);
  }
  std::vector<Index> path(static_cast<size_t>(log_densities.cols()));
  best.maxCoeff(&path.back());
  for (size_t t = path.size() - 1; t > 0; --t) path[t - 1] = came_from(path[t], static_cast<Index>(t));
  return path;
}

void rule_out_others(const std::vector<std::optional<Index>>& states, MatrixXd& log_densities) {
  for (Index t = 0; t < log_densities.cols(); ++t) {
    if (const std::optional<Index>& state = states[static_cast<size_t>(t)]) {
      log_densities.col(t).setConstant(-HUGE_VAL);
      log_densities(*state, t) = 0;
    }
  }
}

}  // namespace

Index Decoding::modal_state(size_t t) const {
  Index state = 0;
  probabilities.col(static_cast<Index>(t)).maxCoeff(&state);
  return state;
}

std::vector<Decoding> decode(const Panel& panel, std::span<const Series> series, const Parameters& parameters,
                             Simd simd, const Waypoints& waypoints) {
  Trace trace;
  Likelihood(panel, shape_of(parameters), parameters.chain.clock, simd).expect(parameters, &trace);
  std::vector<Decoding> decodings(series.size());
  for (const Group& group : panel.groups) {
    for (size_t lane = 0; lane < group.series.size(); ++lane) {
      const size_t i = group.series[lane];
      const auto own = [&](const std::vector<double>& array) {
        return lane_of(array, panel, group, lane, series[i].rows.size());
      };
      MatrixXd log_densities = own(trace.log_densities);
      if (!waypoints.empty()) rule_out_others(waypoints[i], log_densities);
      decodings[i] = {own(trace.posteriors).cwiseMin(1), viterbi(log_densities, own(trace.transitions)),
                      log_densities, own(trace.transitions)};
    }
  }
  return decodings;
}

}  // namespace ildsim::lmfa
