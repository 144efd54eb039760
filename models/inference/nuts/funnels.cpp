#include "models/inference/nuts/funnels.hpp"

#include <set>
#include "models/numerics/linear_algebra.hpp"

namespace ildsim::multilevel {
namespace {

using Eigen::Ref;

// The parameters with these bounds on which a formula depends.
std::set<Index> parameters_in(const Model& model, Slot formula, double lower, double upper) {
  std::set<Slot> read = {formula};
  for (const Instruction& instruction : model.graph.program(std::array{formula}, Scope::kPopulation))
    read.insert({instruction.a, instruction.b});
  std::set<Index> found;
  for (size_t k = 0; k < model.parameters.size(); ++k) {
    const Parameter& parameter = model.parameters[k];
    if (read.contains(parameter.slot) && parameter.prior.lower == lower && parameter.prior.upper == upper)
      found.insert(static_cast<Index>(k));
  }
  return found;
}

// By SD. In the root of a covariance, a correlation first appears in the row of one effect and the column of
// the other. The effect that a column belongs to is the one with the fewest loadings.
std::map<Index, std::set<Index>> correlations_of_sds(const Model& model) {
  std::vector<Effect> effects = model.levels[kPersons].effects;
  std::ranges::stable_sort(effects, {}, [](const Effect& effect) { return effect.loadings.size(); });
  std::map<size_t, Index> sd_of_noise;
  std::map<Index, std::set<Index>> result;
  for (const Effect& effect : effects) {
    std::multimap<size_t, std::pair<size_t, std::set<Index>>> columns;
    std::set<Index> sds, seen;
    for (const auto& [noise, slot] : effect.loadings) {
      const std::set<Index> correlations = parameters_in(model, slot, -1, 1);
      columns.insert({sd_of_noise.contains(noise) ? correlations.size() : SIZE_MAX, {noise, correlations}});
      sds.merge(parameters_in(model, slot, 0, HUGE_VAL));
    }
    if (sds.size() != 1) continue;
    for (const auto& [rank, column] : columns) {
      const Index other = sd_of_noise.try_emplace(column.first, *sds.begin()).first->second;
      for (const Index correlation : column.second) {
        if (!seen.insert(correlation).second) continue;
        result[*sds.begin()].insert(correlation);
        result[other].insert(correlation);
      }
    }
  }
  return result;
}

}  // namespace

Funnels::Funnels(const Model& model, std::span<const mcmc::Transform> transforms, const MatrixXd& draws,
                 const MatrixXd& gradients)
    : centres_(draws.topRows(std::ssize(transforms)).rowwise().mean()) {
  constexpr Index kFewestDraws = 80;
  constexpr double kLeastCorrelation = 0.1, kMostStrength = 2;
  if (draws.cols() < kFewestDraws) return;
  for (const auto& entry : correlations_of_sds(model)) {
    Funnel funnel{entry.first,
                  transforms[static_cast<size_t>(entry.first)],
                  {entry.second.begin(), entry.second.end()}};
    funnel.typical = funnel.transform.apply(centres_[funnel.sd]).value;
    VectorXd added(draws.cols()), own = gradients.row(funnel.sd);
    for (Index i = 0; i < draws.cols(); ++i)
      added[i] = height(funnel, draws(funnel.sd, i)).slope * pull(funnel, draws.col(i), gradients.col(i));
    added.array() -= added.mean();
    own.array() -= own.mean();
    funnel.strength = std::max(-added.dot(own) / added.squaredNorm(), -kMostStrength);
    if (added.dot(own) > kLeastCorrelation * added.norm() * own.norm()) funnels_.push_back(funnel);
  }
}

Funnels::Height Funnels::height(const Funnel& funnel, double coordinate) {
  const mcmc::Transform::Image sd = funnel.transform.apply(coordinate);
  const double ratio = sd.value / funnel.typical, rest = 1 / (1 + ratio * ratio);
  return {0.5 - rest, 2 * ratio * rest * rest * sd.slope / funnel.typical};
}

double Funnels::pull(const Funnel& funnel, const Ref<const VectorXd>& widened,
                     const Ref<const VectorXd>& gradient) const {
  double total = 0;
  for (const Index j : funnel.correlations) total += 1 + gradient[j] * (widened[j] - centres_[j]);
  return total;
}

double Funnels::scale(VectorXd& position, double sign) const {
  double log_jacobian = 0;
  for (const Funnel& funnel : funnels_) {
    const double exponent = sign * funnel.strength * height(funnel, position[funnel.sd]).value,
                 factor = std::exp(exponent);
    for (const Index j : funnel.correlations)
      position[j] = centres_[j] + factor * (position[j] - centres_[j]);
    log_jacobian += exponent * static_cast<double>(funnel.correlations.size());
  }
  return log_jacobian;
}

void Funnels::narrow_gradient(const Ref<const VectorXd>& widened, Ref<VectorXd> gradient) const {
  for (const Funnel& funnel : funnels_)
    gradient[funnel.sd] +=
        funnel.strength * height(funnel, widened[funnel.sd]).slope * pull(funnel, widened, gradient);
  for (const Funnel& funnel : funnels_) {
    const double factor = std::exp(funnel.strength * height(funnel, widened[funnel.sd]).value);
    for (const Index j : funnel.correlations) gradient[j] *= factor;
  }
}

}  // namespace ildsim::multilevel
