#include "models/families/ouf/structure.hpp"

#include <algorithm>
#include "engine/core/lists.hpp"

namespace ildsim::ouf {
namespace {

ItemParameters zeros(const Structure& structure) {
  const std::vector<double> by_item(structure.items.size());
  return {by_item, by_item, by_item, by_item};
}

}  // namespace

size_t Structure::factor_of(size_t item) const {
  return static_cast<size_t>(std::upper_bound(first_item.begin(), first_item.end(), item) -
                             first_item.begin()) -
         1;
}

Structure read_structure(const Settings& factors) {
  Structure structure;
  constexpr size_t kMostFactors = 50, kMostItems = 1000;
  for (const auto& [factor, list] : factors.members()) {
    if (structure.factors.size() == kMostFactors || structure.items.size() + list.names().size() > kMostItems)
      factors.fail("the limits are {} factors and {} items", kMostFactors, kMostItems);
    structure.factors.push_back(factor);
    structure.first_item.push_back(structure.items.size());
    for (const std::string& item : list.names()) {
      if (contains(structure.items, item))
        list.fail("\"{}\" is already in another factor; each item loads on one factor", item);
      structure.items.push_back(item);
    }
  }
  if (structure.factors.empty()) factors.fail(R"(give at least one factor, such as {"f1": ["Y1", "Y2"]})");
  structure.first_item.push_back(structure.items.size());
  return structure;
}

Parameters::Parameters(const Structure& structure)
    : ItemParameters(zeros(structure)),
      theta(structure.factors.size() * structure.factors.size()),
      rho(theta),
      noise(structure.factors.size()) {}

Whitened::Whitened(const Structure& structure)
    : ItemParameters(zeros(structure)),
      drift(structure.factors.size() * structure.factors.size()),
      root(drift) {}

void rescale_factors(Parameters& parameters, const Structure& structure, std::span<const double> scale) {
  const size_t factors = structure.factors.size();
  for (size_t k = 0; k < structure.items.size(); ++k) parameters.lambda[k] /= scale[structure.factor_of(k)];
  for (size_t f = 0; f < factors; ++f) {
    parameters.noise[f] *= scale[f] * scale[f];
    for (size_t g = 0; g < factors; ++g) {
      parameters.theta[f * factors + g] *= scale[f] / scale[g];
      parameters.rho[f * factors + g] *= scale[f] * scale[g];
    }
  }
}

std::vector<double> first_loading_signs(const Parameters& parameters, const Structure& structure) {
  std::vector<double> signs;
  for (size_t f = 0; f < structure.factors.size(); ++f) {
    signs.push_back(parameters.lambda[structure.first_item[f]] < 0 ? -1 : 1);
  }
  return signs;
}

}  // namespace ildsim::ouf
