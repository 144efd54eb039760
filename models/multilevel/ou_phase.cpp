#include "models/multilevel/ou_phase.hpp"

#include "engine/core/lists.hpp"
#include "models/multilevel/model.hpp"

namespace ildsim::multilevel {

Expr home_base(const std::vector<Expr>& coefficients, std::span<const Slot> covariates) {
  Expr home = coefficients.front();
  for (size_t k = 1; k < coefficients.size(); ++k) home += coefficients[k] * home.graph->at(covariates[k]);
  return home;
}

Transition towards(std::span<const Expr> home, const std::vector<Expr>& matrix,
                   const std::vector<Expr>& noise) {
  const size_t n = home.size();
  std::vector<Expr> shift(home.begin(), home.end()), root = {apply(Op::kSqrt, noise[0])};
  for (size_t i = 0; i < n * n; ++i) shift[i / n] -= matrix[i] * home[i % n];
  if (n == 2) {
    const Expr cross = noise[1] / root[0];
    append(root, {0 * cross, cross, apply(Op::kSqrt, noise[3] - cross * cross)});
  }
  return {slots_of(matrix), slots_of(noise), slots_of(shift), slots_of(root)};
}

std::vector<Slot> OuPhase::entries() const {
  std::vector<Expr> all = {slow, fast, projector[0], projector[1]};
  for (const auto& noise : noises) append(all, noise);
  for (const auto& home : homes) append(all, home);
  return slots_of(all);
}

Transition OuPhase::formulas(std::span<const Slot> covariates) const {
  const Expr gap = slow.graph->at(covariates[0]);
  const Expr s = apply(Op::kExp, (0 - slow) * gap), f = apply(Op::kExp, (0 - fast) * gap);
  const Expr part = (s - f) * projector[0], cross = (s - f) * projector[1];
  const auto noise = [&](size_t i) {
    return noises[0][i] - noises[1][i] * (s * s) - noises[2][i] * (f * f) - noises[3][i] * (s * f);
  };
  return towards(std::array{home_base(homes[0], covariates), home_base(homes[1], covariates)},
                 {f + part, cross, cross, s - part}, {noise(0), noise(1), noise(1), noise(2)});
}

}  // namespace ildsim::multilevel
