#include "models/families/ouf/posterior.hpp"

#include <algorithm>
#include <cmath>
#include "models/numerics/linear_algebra.hpp"

namespace ildsim::ouf {
namespace {

// No bound has to be reached here, so the drift map needs next to no offset.
constexpr double kOffset = 1e-12;

// In internal units. The kernel's rounding errors grow as 1 / var_e.
constexpr double kSmallestSdE = 1e-3;

double lower_bound_of(const Sampled& sampled) {
  const double least = kSmallestSdE * sampled.scale;
  return sampled.role == Role::kSdE && least < sampled.prior.upper ? std::max(sampled.prior.lower, least)
                                                                   : sampled.prior.lower;
}

std::vector<double>& of_items(ItemParameters& parameters, Role role) {
  if (role == Role::kLambda) return parameters.lambda;
  if (role == Role::kMean) return parameters.mean;
  return role == Role::kSdU ? parameters.var_u : parameters.var_e;
}

}  // namespace

Posterior::Posterior(const Panel& panel, const Units& units, std::span<const Sampled> sampled,
                     std::span<const Quantity> reported, Simd simd)
    : structure_(panel.structure),
      units_(units),
      sampled_(sampled),
      reported_(reported),
      simd_(simd),
      likelihood_(make_likelihood(panel, simd)),
      drift_(static_cast<Index>(structure_.factors.size()), kOffset),
      parameters_(structure_),
      adjoints_(structure_),
      dynamics_(parameters_.drift.size()),
      dynamics_bar_(dynamics_.size()),
      slopes_(sampled.size()) {
  for (const Sampled& own : sampled)
    transforms_.emplace_back(lower_bound_of(own) - own.origin, own.prior.upper - own.origin, own.scale);
}

Index Posterior::place_in_drift(const Sampled& sampled) const {
  const size_t factors = structure_.factors.size(), pairs = factors * (factors - 1) / 2;
  const size_t first = sampled.role == Role::kRate ? 0 : factors + (sampled.role == Role::kSkew ? pairs : 0);
  return static_cast<Index>(first + sampled.index);
}

double Posterior::set(const Sampled& sampled, double internal) {
  if (sampled.role < Role::kRate) {
    const bool is_sd = sampled.role >= Role::kSdU;
    of_items(parameters_, sampled.role)[sampled.index] = is_sd ? internal * internal : internal;
    return is_sd ? 2 * internal : 1;
  }
  double& x = dynamics_[place_in_drift(sampled)];
  if (sampled.role == Role::kRate) {
    x = std::log(2 * internal + kOffset);
    return 2 / (2 * internal + kOffset);
  }
  if (sampled.role == Role::kRho) {
    x = std::atanh(internal);
    return 1 / (1 - internal * internal);
  }
  x = std::asinh(internal / DriftMap::kSkewScale);
  return 1 / std::hypot(internal, DriftMap::kSkewScale);
}

double Posterior::enter(const VectorXd& position, VectorXd& gradient) {
  gradient.resize(position.size());
  double total = 0;
  for (Index i = 0; i < position.size(); ++i) {
    const Sampled& own = sampled_[static_cast<size_t>(i)];
    const mcmc::Transform::Image image = transforms_[static_cast<size_t>(i)].apply(position[i]);
    const double value = own.origin + image.value;
    if (!(value > own.prior.lower && value < own.prior.upper)) return -HUGE_VAL;  // rounded onto its bound
    total += own.prior.log_density(value, gradient[i]) + image.log_jacobian;
    gradient[i] = gradient[i] * image.slope + image.log_jacobian_slope;
    slopes_[i] = set(own, image.value / own.scale) * image.slope / own.scale;
  }
  drift_.forward(dynamics_, parameters_);
  return total;
}

double Posterior::log_density(const VectorXd& position, VectorXd& gradient) {
  ++gradients_;
  const double prior = enter(position, gradient);
  if (!std::isfinite(prior)) return prior;
  const double loglik = likelihood_->evaluate(parameters_, adjoints_);
  drift_.backward(adjoints_, dynamics_bar_);
  for (Index i = 0; i < position.size(); ++i) {
    const Sampled& own = sampled_[static_cast<size_t>(i)];
    gradient[i] += slopes_[i] * (own.role < Role::kRate ? of_items(adjoints_, own.role)[own.index]
                                                        : dynamics_bar_[place_in_drift(own)]);
  }
  return prior + loglik;
}

void Posterior::retune(MatrixXd& draws) {
  for (Index i = 0; i < draws.rows(); ++i) {
    mcmc::Transform& transform = transforms_[static_cast<size_t>(i)];
    for (double& x : draws.row(i)) x = transform.apply(x).value;
    std::vector<double> values(draws.row(i).begin(), draws.row(i).end());
    transform.tune(values);
    for (double& value : draws.row(i)) value = transform.invert(value);
  }
}

void Posterior::record(const VectorXd& position, std::span<double> values) {
  enter(position, unused_);
  Parameters parameters(structure_);
  static_cast<ItemParameters&>(parameters) = parameters_;
  drift_.describe(parameters);
  parameters = to_data_units(std::move(parameters), units_);
  for (size_t k = 0; k < reported_.size(); ++k)
    values[k] = value_of(reported_[k], parameters, structure_, simd_);
}

VectorXd Posterior::position_near(const Parameters& parameters) const {
  ItemParameters items = parameters;
  const VectorXd dynamics = drift_.coordinates(parameters);
  VectorXd position(sampled_.size());
  for (size_t i = 0; i < sampled_.size(); ++i) {
    const Sampled& own = sampled_[i];
    double internal = 0;
    if (own.role == Role::kLambda) internal = items.lambda[own.index];
    if (own.role == Role::kSdU || own.role == Role::kSdE)
      internal = std::sqrt(of_items(items, own.role)[own.index]);
    if (own.role == Role::kRate) internal = std::exp(dynamics[place_in_drift(own)]) / 2;
    if (own.role == Role::kRho) internal = std::tanh(dynamics[place_in_drift(own)]);
    const double lower = lower_bound_of(own) - own.origin, upper = own.prior.upper - own.origin;
    const double margin = 0.05 * std::min(own.scale, upper - lower);
    position[static_cast<Index>(i)] =
        transforms_[i].invert(std::clamp(own.scale * internal, lower + margin, upper - margin));
  }
  return position;
}

}  // namespace ildsim::ouf
