// The named quantities that a fit reports and a truth holds.
#pragma once

#include "engine/core/fit.hpp"
#include "models/families/ouf/structure.hpp"
#include "models/numerics/ou_process.hpp"

namespace ildsim::ouf {

enum class Kind { kLambda, kMean, kVarU, kVarE, kTheta, kSigma, kRho, kHalfLife };

struct Quantity {
  Kind kind;
  size_t row;         // an item or a factor
  size_t column = 0;  // a factor, for theta and rho
};

// In the order in which they are reported.
std::vector<Quantity> quantities(const Structure& structure, bool with_means);

std::string name_of(const Quantity& quantity, const Structure& structure);
double value_of(const Quantity& quantity, const Parameters& parameters, const Structure& structure,
                Simd simd);

// A view of the factors' process, valid while `parameters` lives.
OuProcess process_of(const Parameters& parameters, const Structure& structure, Simd simd);

}  // namespace ildsim::ouf
