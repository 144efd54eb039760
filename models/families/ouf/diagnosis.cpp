// What a user should know about a maximum before trusting it.
#include "models/families/ouf/inference.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <cmath>
#include <numbers>
#include <set>

namespace ildsim::ouf {
namespace {

// The factor that the fastest decay mostly belongs to, if under 1% of it is left after the shortest gap.
std::optional<size_t> too_fast_factor(const Parameters& parameters, const Structure& structure,
                                      const Units& units) {
  const size_t factors = structure.factors.size();
  const double left =
      std::exp(-decay_rates(parameters.theta, factors).fastest * units.shortest_gap * units.time);
  if (left >= 0.01) return std::nullopt;
  size_t fastest = 0;
  for (size_t f = 1; f < factors; ++f) {
    if (parameters.theta[f * (factors + 1)] > parameters.theta[fastest * (factors + 1)]) fastest = f;
  }
  return fastest;
}

}  // namespace

bool is_aliased(const Parameters& parameters, double shortest_gap) {
  return decay_rates(parameters.theta, parameters.noise.size()).frequency * shortest_gap > std::numbers::pi;
}

void diagnose(const Minimum& minimum, const Coordinates& coordinates, const Structure& structure,
              const Units& units, const Parameters& parameters, Fit& fit) {
  fit.status = minimum.termination == Termination::kConverged ? Status::kConverged : Status::kNotConverged;
  if (minimum.termination == Termination::kIterationLimit) {
    fit.warnings.emplace_back(
        "not converged: max_iterations was reached before the scaled gradient was small enough");
  } else if (minimum.termination == Termination::kNoProgress) {
    fit.warnings.emplace_back(
        "not converged: no step raises the likelihood, but the scaled gradient is not small enough");
  }

  std::set<size_t> too_fast;
  if (const auto factor = too_fast_factor(parameters, structure, units)) too_fast.insert(*factor);
  std::set<std::string> named;
  const auto warn = [&](const Quantity& quantity, std::string_view what) {
    named.insert(name_of(quantity, structure));
    fit.warnings.push_back(fmt::format("{} {}", name_of(quantity, structure), what));
  };
  for (const Eigen::Index i : minimum.curvature.held) {
    const Quantity quantity = coordinates.quantity_at(i);
    if (quantity.kind == Kind::kRho) {
      warn(quantity, "is on the boundary: the factors are linearly dependent, so fewer would do");
    } else if (quantity.kind == Kind::kTheta) {
      warn(quantity, "is on the boundary: the process oscillates without limit");
    } else if (quantity.kind == Kind::kSigma && minimum.point.x[i] >= coordinates.bounds().upper[i]) {
      too_fast.insert(quantity.row);
    } else {
      warn(quantity, "is on the boundary at zero");
    }
  }
  for (const size_t f : too_fast) {
    warn({Kind::kTheta, f, f},
         "is not determined: the process is faster than the shortest gap between occasions");
  }

  if (is_aliased(parameters, units.shortest_gap * units.time)) {
    fit.warnings.emplace_back(
        "theta is not determined: the process oscillates faster than the shortest gap can show");
  }

  std::vector<std::string> without_se;
  for (const Estimate& estimate : fit.estimates) {
    if (std::isnan(estimate.se) && !named.contains(estimate.name)) without_se.push_back(estimate.name);
  }
  if (!without_se.empty()) {
    fit.warnings.push_back(
        fmt::format("no SE for {}: the likelihood does not curve down there", fmt::join(without_se, ", ")));
  }
}

}  // namespace ildsim::ouf
