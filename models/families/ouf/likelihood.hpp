// The OUF log-likelihood and its exact gradient, at a cost linear in persons, occasions and items.
#pragma once

#include <memory>

#include "models/families/ouf/panel.hpp"
#include "models/numerics/simd.hpp"

namespace ildsim::ouf {

// Holds working memory, so each thread needs its own. They can share a Panel.
class Likelihood {
 public:
  virtual ~Likelihood() = default;

  // The log-likelihood with every constant. Rounding errors grow as lambda^2 / var_e. Invalid parameters give
  // a result that is not finite.
  virtual double evaluate(const Whitened& parameters, Whitened& gradient) = 0;
};

// The panel must outlive the result.
std::unique_ptr<Likelihood> make_likelihood(const Panel& panel, Simd simd);

}  // namespace ildsim::ouf
