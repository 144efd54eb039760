#include "models/inference/nuts/likelihood_approximation.hpp"

#include "models/numerics/linear_algebra.hpp"

namespace ildsim::multilevel {
namespace {

// By effect: 1 if each unit's curvature is the same at every draw, as that of a normal likelihood is, and
// less the more it varies. An approximation that is right only on average does more harm than none, so it is
// weakened by this.
VectorXd steadiness(const MatrixXd& means, const MatrixXd& mean_squares) {
  const auto ratios = means.array().max(0).square() / mean_squares.array();
  return ratios.isFinite().select(ratios, 1).colwise().mean();
}

}  // namespace

MatrixXd approximate_likelihoods(const KernelLayout& layout, size_t level, const MatrixXd& draws,
                                 const std::function<void(const VectorXd&, Probe&)>& inspect) {
  constexpr Index kMostDraws = 16, kFewestDraws = 4, kMostShifts = 256;
  constexpr double kShift = 1e-6;  // on the effect's natural scale
  const std::vector<Effect>& effects = layout.model.levels[level].effects;
  const LevelLayout& own_level = layout.levels[level];
  const auto units = static_cast<Index>(own_level.units);
  const auto as_matrix = [&](const std::vector<double>& values) {
    return Eigen::Map<const MatrixXd>(values.data(), units, static_cast<Index>(effects.size()));
  };
  if (effects.empty()) return {};

  // Means over the draws, with a row for each unit.
  MatrixXd approximations = MatrixXd::Zero(units, static_cast<Index>(own_level.approximation_size));
  MatrixXd values = MatrixXd::Zero(units, static_cast<Index>(effects.size()));
  MatrixXd scores = values, curvatures = values, squared_curvatures = values;
  const Index count =
      std::min(draws.cols(), std::clamp(kMostShifts / std::ssize(effects), kFewestDraws, kMostDraws));
  const double weight = 1 / static_cast<double>(count);
  Probe here, shifted;
  for (Index i = 1; i <= count; ++i) {
    const VectorXd draw = draws.col(i * draws.cols() / count - 1);
    inspect(draw, here);
    values += weight * as_matrix(here.effects[level]);
    scores += weight * as_matrix(here.scores[level]);
    for (const Block& block : own_level.blocks) {
      auto entry = static_cast<Index>(block.approximation_start);
      for (const size_t k : block.effects) {
        shifted.level = level;
        shifted.effect = k;
        shifted.shift = kShift * effects[k].natural_scale;
        inspect(draw, shifted);
        const MatrixXd change = as_matrix(here.scores[level]) - as_matrix(shifted.scores[level]);
        const auto own = static_cast<Index>(k);
        curvatures.col(own) += weight / shifted.shift * change.col(own);
        squared_curvatures.col(own) += weight * (change.col(own) / shifted.shift).cwiseAbs2();
        for (const size_t l : block.effects)
          approximations.col(entry++) += weight / shifted.shift * change.col(static_cast<Index>(l));
      }
    }
  }

  const VectorXd trusts = steadiness(curvatures, squared_curvatures);
  approximations.transposeInPlace();
  for (const Block& block : own_level.blocks) {
    const auto n = static_cast<Index>(block.effects.size());
    VectorXd scales(n), value(n), score(n), trust(n);
    for (Index unit = 0; unit < units; ++unit) {
      for (Index k = 0; k < n; ++k) {
        const size_t effect = block.effects[static_cast<size_t>(k)];
        scales[k] = effects[effect].natural_scale;
        trust[k] = trusts[static_cast<Index>(effect)];
        value[k] = values(unit, static_cast<Index>(effect));
        score[k] = scores(unit, static_cast<Index>(effect));
      }
      Eigen::Map<MatrixXd> approximation(&approximations(static_cast<Index>(block.approximation_start), unit),
                                         n, n + 1);
      // A unit's likelihood need not be concave in directions that it says little about. Those count as flat.
      approximation.leftCols(n) =
          trust.asDiagonal() * nearest_semidefinite(approximation.leftCols(n), scales) * trust.asDiagonal();
      approximation.col(n) = trust.cwiseAbs2().cwiseProduct(score) + approximation.leftCols(n) * value;
      if (!approximation.allFinite()) approximation.setZero();
    }
  }
  return approximations;
}

}  // namespace ildsim::multilevel
