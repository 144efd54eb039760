#include "models/families/ouf/predictive.hpp"

#include <cmath>
#include <memory>

#include "models/checks/forecasts.hpp"
#include "models/families/ouf/likelihood.hpp"
#include "models/families/ouf/scores.hpp"
#include "models/numerics/linear_algebra.hpp"

namespace ildsim::ouf {
namespace {

Whitened whitened(const Parameters& parameters, const Structure& structure) {
  const auto p = static_cast<Index>(structure.factors.size());
  Whitened result(structure);
  static_cast<ItemParameters&>(result) = parameters;
  const MatrixXd root = Cholesky(Eigen::Map<const MatrixXd>(parameters.rho.data(), p, p)).lower;
  const MatrixXd theta = Eigen::Map<const MatrixXd>(parameters.theta.data(), p, p).transpose();
  const MatrixXd drift = MatrixXd(inverse_square(root) * theta) * root;
  for (Index k = 0; k < p * p; ++k) {
    result.root[static_cast<size_t>(k)] = k % p <= k / p ? root(k / p, k % p) : 0;
    result.drift[static_cast<size_t>(k)] = drift(k / p, k % p);
  }
  return result;
}

std::vector<std::vector<double>> each_persons_likelihoods(const Dataset& data, const Structure& structure,
                                                          std::span<const Parameters> draws, Simd simd,
                                                          FitContext& context) {
  std::vector<Whitened> all;
  for (const Parameters& draw : draws) all.push_back(whitened(draw, structure));
  std::vector<std::vector<double>> result(data.persons.size());
  context.run_tasks(result.size(), [&](size_t i) {
    if (data.persons[i].answered_occasions() == 0) return;
    const Panel panel = pack({data.variables, {data.persons[i]}}, structure, lane_count(simd));
    const std::unique_ptr<Likelihood> likelihood = make_likelihood(panel, simd);
    Whitened unused(structure);
    context.stop.throw_if_stopped();
    for (const Whitened& draw : all) result[i].push_back(likelihood->evaluate(draw, unused));
  });
  return result;
}

void set_value(const Quantity& quantity, double value, Parameters& parameters) {
  const size_t factors = parameters.noise.size(), row = quantity.row, column = quantity.column;
  if (quantity.kind == Kind::kLambda) parameters.lambda[row] = value;
  if (quantity.kind == Kind::kMean) parameters.mean[row] = value;
  if (quantity.kind == Kind::kVarU) parameters.var_u[row] = value;
  if (quantity.kind == Kind::kVarE) parameters.var_e[row] = value;
  if (quantity.kind == Kind::kTheta) parameters.theta[row * factors + column] = value;
  if (quantity.kind == Kind::kSigma) {
    parameters.noise[row] = value * value;
    parameters.rho[row * (factors + 1)] = 1;
  }
  if (quantity.kind == Kind::kRho)
    parameters.rho[row * factors + column] = parameters.rho[column * factors + row] = value;
}

}  // namespace

std::vector<double> draw_answers(const Parameters& parameters, const Structure& structure, Simd simd,
                                 std::span<const double> times, const Shapes& shapes, Random& random) {
  const size_t items = structure.items.size(), factors = structure.factors.size();
  const std::vector<double> eta =
      process_of(parameters, structure, simd).sample_path(times, [&] { return shapes.noise.draw(random); });
  std::vector<double> answers(times.size() * items);
  for (size_t k = 0; k < items; ++k) {
    const size_t f = structure.factor_of(k);
    const double level = parameters.mean[k] + std::sqrt(parameters.var_u[k]) * shapes.effects.draw(random);
    const double sd = std::sqrt(parameters.var_e[k]);
    for (size_t t = 0; t < times.size(); ++t)
      answers[t * items + k] =
          level + parameters.lambda[k] * eta[t * factors + f] + sd * shapes.noise.draw(random);
  }
  return answers;
}

checks::FittedModel fitted_model(const Dataset& data, const Structure& structure,
                                 std::vector<Parameters> draws, Simd simd, FitContext& context) {
  const auto all = std::make_shared<const std::vector<Parameters>>(std::move(draws));
  const auto replicate = [=, &data, &structure](double share, Random random) {
    checks::ByAnswer<double> answers;
    for (const Person& person : data.persons)
      answers.push_back(draw_answers((*all)[checks::draw_at(share, all->size())], structure, simd,
                                     person.times, {}, random));
    return answers;
  };
  const auto forecast = [=, &data, &structure](double share) {
    checks::ByAnswer<checks::Forecast> forecasts;
    for (const Person& person : data.persons)
      forecasts.push_back(checks::from_surprises(
          person.items,
          one_step_ahead(state_space(person, structure, (*all)[checks::draw_at(share, all->size())], simd))));
    return forecasts;
  };
  checks::FittedModel model{
      replicate, [=] { return checks::mixture(std::min(all->size(), checks::kForecastDraws), forecast); }};
  if (all->size() > 1)
    model.log_likelihoods = [=, &data, &structure, &context] {
      return each_persons_likelihoods(data, structure, *all, simd, context);
    };
  return model;
}

std::vector<Parameters> thinned(const Draws& draws, std::span<const Quantity> reported,
                                const Structure& structure) {
  const size_t all = draws.chains * draws.iterations(), count = std::min<size_t>(all, 1000);
  std::vector<Parameters> result(count, Parameters(structure));
  for (size_t s = 0; s < count; ++s) {
    for (size_t k = 0; k < draws.parameters; ++k)
      set_value(reported[k], draws.values[k * all + s * all / count], result[s]);
  }
  return result;
}

}  // namespace ildsim::ouf
