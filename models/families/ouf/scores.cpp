#include "models/families/ouf/scores.hpp"

#include <cmath>

#include "models/numerics/linear_algebra.hpp"
#include "models/numerics/ou_process.hpp"
#include "models/numerics/smoother.hpp"

namespace ildsim::ouf {

std::vector<StateStep> state_space(const Person& person, const Structure& structure,
                                   const Parameters& parameters, Simd simd) {
  const size_t factors = structure.factors.size();
  const auto p = static_cast<Index>(factors);
  const auto size = static_cast<Index>(factors + structure.items.size());
  const MatrixXd rho = Eigen::Map<const MatrixXd>(parameters.rho.data(), p, p);
  std::vector<double> gaps(person.occasions());
  for (size_t t = 1; t < gaps.size(); ++t) gaps[t] = person.times[t] - person.times[t - 1];
  const std::vector<double> transitions = ou_transitions(parameters.theta, factors, gaps, simd);

  std::vector<StateStep> steps;
  for (size_t t = 0; t < person.occasions(); ++t) {
    StateStep step{MatrixXd::Identity(size, size), MatrixXd::Zero(size, size), {}};
    step.noise_covariance.topLeftCorner(p, p) = rho;
    if (t == 0) {
      step.noise_covariance.diagonal().tail(size - p) =
          Eigen::Map<const VectorXd>(parameters.var_u.data(), size - p);
    } else {
      const MatrixXd a = Eigen::Map<const MatrixXd>(&transitions[t * factors * factors], p, p).transpose();
      step.transition.topLeftCorner(p, p) = a;
      step.noise_covariance.topLeftCorner(p, p) -= MatrixXd(a * rho * a.transpose());
    }
    const auto y = person.items_at(t);
    for (size_t k = 0; k < y.size(); ++k) {
      if (std::isnan(y[k])) continue;
      VectorXd loadings = VectorXd::Unit(size, p + static_cast<Index>(k));
      loadings[static_cast<Index>(structure.factor_of(k))] = parameters.lambda[k];
      step.observations.push_back({std::move(loadings), y[k] - parameters.mean[k], parameters.var_e[k]});
    }
    steps.push_back(std::move(step));
  }
  return steps;
}

Table factor_scores(const Dataset& data, const Structure& structure, const Parameters& parameters, Simd simd,
                    const StopToken& stop) {
  const auto factors = static_cast<Index>(structure.factors.size());
  Table table{{"id", "time"}, {}};
  for (const std::string& factor : structure.factors) table.columns.push_back(factor);
  for (const std::string& factor : structure.factors) table.columns.push_back(factor + "_se");
  for (const Person& person : data.persons) {
    stop.throw_if_stopped();
    const std::vector<SmoothedState> states = smooth(state_space(person, structure, parameters, simd));
    for (size_t t = 0; t < states.size(); ++t) {
      Row row{person.id, person.time_cell(t)};
      for (Index f = 0; f < factors; ++f) row.emplace_back(states[t].mean[f]);
      for (Index f = 0; f < factors; ++f) row.emplace_back(std::sqrt(states[t].variance[f]));
      table.rows.push_back(std::move(row));
    }
  }
  return table;
}

}  // namespace ildsim::ouf
