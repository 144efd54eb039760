// A saved fit as the truth. Where theta is overridden and sigma is not, sigma is what keeps the variances 1.
#include "models/families/ouf/family.hpp"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "engine/core/text.hpp"
#include "models/families/ouf/quantities.hpp"
#include "models/numerics/linear_algebra.hpp"

namespace ildsim::ouf {
namespace {

// The stationary variances are linear in the variances of the noise.
std::vector<double> sigmas_for_unit_variances(const std::vector<double>& theta, const Structure& structure,
                                              const SavedFit& fit) {
  const size_t size = structure.factors.size();
  const auto n = static_cast<Index>(size);
  MatrixXd variances(n, n);
  for (Index g = 0; g < n; ++g) {
    const VectorXd noise = VectorXd::Unit(n, g);
    const std::vector<double> covariance = stationary_covariance(theta, {noise.data(), size});
    variances.col(g) = Eigen::Map<const MatrixXd>(covariance.data(), n, n).diagonal();
  }
  const VectorXd noise = solve_square(variances, VectorXd::Ones(n));
  std::vector<double> sigmas;
  for (const double variance : noise) {
    if (!(variance >= 0)) {
      fit.fail(fmt::format("with this theta, no sigma gives \"{}\" a variance of 1; set sigma too",
                           structure.factors[sigmas.size()]));
    }
    sigmas.push_back(std::sqrt(variance));
  }
  return sigmas;
}

}  // namespace

Json restate(const Settings& generate, SavedFit& fit) {
  const Structure structure = read_structure(generate.at("factors"));
  Json truth;
  std::vector<double> theta;
  bool new_theta = false, new_sigma = false;
  for (const Quantity& quantity : quantities(structure, /*with_means=*/true)) {
    if (quantity.kind > Kind::kSigma) continue;
    const std::string name = name_of(quantity, structure);
    const double value = quantity.kind == Kind::kMean ? fit.value_or(name, 0) : fit.at(name);
    new_theta |= quantity.kind == Kind::kTheta && fit.overrides(name);
    new_sigma |= quantity.kind == Kind::kSigma && fit.overrides(name);
    if (quantity.kind == Kind::kTheta) {
      truth["theta"][quantity.row].push_back(theta.emplace_back(value));
    } else {
      truth[stem(name)].push_back(value);
    }
  }
  // The generator refuses a theta that is not stationary.
  if (new_theta && !new_sigma && decay_rates(theta, structure.factors.size()).slowest > 0)
    truth["sigma"] = sigmas_for_unit_variances(theta, structure, fit);
  return {{"truth", truth}};
}

}  // namespace ildsim::ouf
