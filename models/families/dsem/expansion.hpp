// Multiplies a right side out, into a sum of products that each hold at most one variable or normal().
#pragma once

#include "models/families/dsem/syntax.hpp"

namespace ildsim::dsem {

struct Monomial {
  double number = 1;
  std::vector<Tree> factors{};     // of parameters, covariates or both
  std::optional<Tree> variable{};  // or the normal()
};

// The names must be settled. What is not linear in the variables is refused. A sum of covariates stays one
// factor, unless nothing but parameters multiplies it.
std::vector<Monomial> expand(const Settings& line, const Tree& tree);

// A product as one monomial, whose sums stay factors.
Monomial as_product(const Settings& line, const Tree& tree);

inline bool is_of_covariates_alone(const Tree& tree) {
  using enum Tree::Kind;
  return tree.has(kCovariate) && !tree.has(kName) && !tree.has(kVariable) && !tree.has(kNormal);
}

}  // namespace ildsim::dsem
