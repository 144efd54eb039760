// The OUF model's shape and its parameters, in the paper's symbols (Abbott et al., "A Continuous-Time Dynamic
// Factor Model for Intensive Longitudinal Data Arising from Mobile Health Studies"):
//
//     y[k](t) = mean[k] + lambda[k] eta[factor of k](t) + u[k] + e[k](t)
//     d eta   = -theta eta dt + diag(sigma) dW,   with eta stationary and of unit variances
#pragma once

#include <span>
#include <string>
#include <vector>

#include "engine/core/settings.hpp"

namespace ildsim::ouf {

struct Structure {
  std::vector<std::string> factors;
  std::vector<std::string> items;  // those of the first factor, then those of the second, and so on
  std::vector<size_t> first_item;  // of each factor, and then the number of items

  size_t factor_of(size_t item) const;
};

// Reads the `factors` object.
Structure read_structure(const Settings& factors);

struct ItemParameters {
  std::vector<double> lambda;
  std::vector<double> mean;
  std::vector<double> var_u;
  std::vector<double> var_e;
};

// Matrices are factors x factors, by row.
struct Parameters : ItemParameters {
  Parameters() = default;
  explicit Parameters(const Structure& structure);  // all zero

  std::vector<double> theta;
  std::vector<double> rho;    // the stationary covariance
  std::vector<double> noise;  // sigma^2, so that theta rho + rho theta' = diag(noise)
};

// The same model as the filter takes it: eta = root state, where the state has the identity as its stationary
// covariance. So rho = root root' and theta = root drift root^-1. It also holds a gradient.
struct Whitened : ItemParameters {
  explicit Whitened(const Structure& structure);  // all zero

  std::vector<double> drift;
  std::vector<double> root;  // lower triangular
};

// The same model with each factor f multiplied by scale[f].
void rescale_factors(Parameters& parameters, const Structure& structure, std::span<const double> scale);

// The scales of 1 and -1 that make each factor's first loading positive.
std::vector<double> first_loading_signs(const Parameters& parameters, const Structure& structure);

}  // namespace ildsim::ouf
