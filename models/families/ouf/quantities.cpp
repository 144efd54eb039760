#include "models/families/ouf/quantities.hpp"

#include <fmt/format.h>

#include <cmath>

namespace ildsim::ouf {

std::vector<Quantity> quantities(const Structure& structure, bool with_means) {
  const size_t factors = structure.factors.size();
  std::vector<Quantity> result;
  for (const Kind kind : {Kind::kLambda, Kind::kMean, Kind::kVarU, Kind::kVarE}) {
    if (kind == Kind::kMean && !with_means) continue;
    for (size_t k = 0; k < structure.items.size(); ++k) result.push_back({kind, k});
  }
  for (size_t i = 0; i < factors * factors; ++i) result.push_back({Kind::kTheta, i / factors, i % factors});
  for (size_t f = 0; f < factors; ++f) result.push_back({Kind::kSigma, f});
  for (size_t f = 0; f < factors; ++f) {
    for (size_t g = f + 1; g < factors; ++g) result.push_back({Kind::kRho, f, g});
  }
  for (size_t f = 0; f < factors; ++f) result.push_back({Kind::kHalfLife, f});
  return result;
}

std::string name_of(const Quantity& quantity, const Structure& structure) {
  constexpr std::array kNames = {"lambda", "mean", "var_u", "var_e", "theta", "sigma", "rho", "half_life"};
  const char* name = kNames.at(static_cast<size_t>(quantity.kind));
  if (quantity.kind < Kind::kTheta) return fmt::format("{}[{}]", name, structure.items[quantity.row]);
  if (quantity.kind == Kind::kTheta || quantity.kind == Kind::kRho) {
    return fmt::format("{}[{},{}]", name, structure.factors[quantity.row],
                       structure.factors[quantity.column]);
  }
  return fmt::format("{}[{}]", name, structure.factors[quantity.row]);
}

double value_of(const Quantity& quantity, const Parameters& parameters, const Structure& structure,
                Simd simd) {
  const size_t factors = structure.factors.size();
  switch (quantity.kind) {
    case Kind::kLambda:
      return parameters.lambda[quantity.row];
    case Kind::kMean:
      return parameters.mean[quantity.row];
    case Kind::kVarU:
      return parameters.var_u[quantity.row];
    case Kind::kVarE:
      return parameters.var_e[quantity.row];
    case Kind::kTheta:
      return parameters.theta[quantity.row * factors + quantity.column];
    case Kind::kSigma:
      return std::sqrt(parameters.noise[quantity.row]);
    case Kind::kRho:
      return parameters.rho[quantity.row * factors + quantity.column];
    default:
      return process_of(parameters, structure, simd).half_life(quantity.row);
  }
}

OuProcess process_of(const Parameters& parameters, const Structure& structure, Simd simd) {
  return {structure.factors.size(), parameters.theta, parameters.rho, simd};
}

}  // namespace ildsim::ouf
