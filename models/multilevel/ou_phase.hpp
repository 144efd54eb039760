// The transition of a two-dimensional OU process with a symmetric drift, over a gap that differs from step to
// step. With s = exp(-slow gap), f = exp(-fast gap) and the projector P on the slow axis,
//
//   A = s P + f (I - P)        noise = N0 - N1 s^2 - N2 f^2 - N3 s f        shift = (I - A) home.
//
// Unlike numerics/ou_transition-inl.h, this lets every lane have a drift of its own. The first step covariate
// is the gap, and the home base is linear in the others.
#pragma once

#include <array>

#include "models/numerics/expression.hpp"

namespace ildsim::multilevel {

struct Transition;

// None of its values changes from step to step.
struct OuPhase {
  // The positions in entries().
  enum : size_t { kSlow, kFast, kProjector, kNoises = kProjector + 2, kHomes = kNoises + 12 };

  Expr slow, fast;
  std::array<Expr, 2> projector;              // its first row
  std::array<std::array<Expr, 3>, 4> noises;  // the lower triangles of N0 to N3
  std::array<std::vector<Expr>, 2> homes;     // by state: the intercept, and then the slopes

  std::vector<Slot> entries() const;
  Transition formulas(std::span<const Slot> covariates) const;
};

// An intercept plus the slopes times the covariates after the gap.
Expr home_base(const std::vector<Expr>& coefficients, std::span<const Slot> covariates);

// Of one or two states that move towards their home base. Matrices are by row.
Transition towards(std::span<const Expr> home, const std::vector<Expr>& matrix,
                   const std::vector<Expr>& noise);

}  // namespace ildsim::multilevel
