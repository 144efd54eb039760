#include "models/families/ouf/start.hpp"

#include <algorithm>
#include <cmath>
#include "models/numerics/linear_algebra.hpp"

namespace ildsim::ouf {
namespace {

// One column per answered occasion: the deviations from the person's means, with zero for a missing item.
// A column of zeros stands between two persons.
MatrixXd deviations(const Dataset& data, const Units& units) {
  const auto items = static_cast<Index>(data.variables.items.size());
  MatrixXd result = MatrixXd::Zero(items, static_cast<Index>(units.occasions + units.persons));
  Index column = 0;
  for (const Person& person : data.persons) {
    const Index first = column;
    for (size_t t = 0; t < person.occasions(); ++t) {
      if (person.answered(t))
        result.col(column++) = Eigen::Map<const VectorXd>(person.items_at(t).data(), items);
    }
    if (column == first) continue;
    for (Index k = 0; k < items; ++k) {
      auto y = result.row(k).segment(first, column - first).array();
      const double mean = y.isNaN().select(0, y).sum() / static_cast<double>((!y.isNaN()).count());
      y = y.isNaN().select(0, y - mean);
    }
    ++column;
  }
  return result;
}

// The Gram matrix of the rows, scaled to a unit diagonal. A row of zeros correlates with nothing.
MatrixXd correlation_of(const MatrixXd& rows) {
  const MatrixXd gram = rows * rows.transpose();
  const VectorXd scale = gram.diagonal().cwiseMax(1e-12).cwiseSqrt().cwiseInverse();
  MatrixXd correlation = scale.asDiagonal() * gram * scale.asDiagonal();
  correlation.diagonal().setOnes();
  return correlation;
}

// One factor's loadings by iterated principal axes, kept away from zero and from one.
VectorXd principal_axis(MatrixXd correlation) {
  constexpr int kIterations = 20;
  correlation.diagonal().setConstant(0.5);
  Index strongest = 0;
  correlation.colwise().squaredNorm().maxCoeff(&strongest);
  VectorXd loadings = correlation.col(strongest);
  for (int i = 0; i < kIterations; ++i) {
    const VectorXd image = correlation * loadings.normalized();
    loadings = image / std::sqrt(image.norm());
    correlation.diagonal() = loadings.cwiseAbs2().cwiseMin(0.8).cwiseMax(0.01);
  }
  return loadings.binaryExpr(correlation.diagonal(),
                             [](double l, double h) { return std::copysign(std::sqrt(h), l); });
}

}  // namespace

VectorXd moment_start(const Dataset& data, const Structure& structure, const Units& units,
                      const Coordinates& coordinates) {
  const MatrixXd y = deviations(data, units);
  const auto factors = static_cast<Index>(structure.factors.size());
  const double per_person = units.occasions / units.persons;
  Parameters start(structure);
  MatrixXd scores(factors, y.cols());

  for (Index f = 0; f < factors; ++f) {
    const size_t first = structure.first_item[static_cast<size_t>(f)];
    const size_t count = structure.first_item[static_cast<size_t>(f) + 1] - first;
    const MatrixXd own = y.middleRows(static_cast<Index>(first), static_cast<Index>(count));
    const VectorXd loadings = principal_axis(correlation_of(own));
    for (size_t k = first; k < first + count; ++k) {
      start.lambda[k] = loadings[static_cast<Index>(k - first)];
      start.var_e[k] = 1 - start.lambda[k] * start.lambda[k];
      start.var_u[k] = std::max(units.between_variance[k] - 1 / per_person, units.between_variance[k] / 4);
    }
    // The lag-1 autocorrelation of the scores, less its bias from centring and from measurement error.
    const VectorXd score = own.transpose() * loadings;
    const Index pairs = score.size() - 1;
    const double lagged = score.head(pairs).dot(score.tail(pairs)) / std::max(score.squaredNorm(), 1e-12);
    start.noise[static_cast<size_t>(f)] =
        -2 * std::log(std::clamp((lagged + 1.5 / per_person) / 0.75, 0.15, 0.9));
    scores.row(f) = score;
  }
  Eigen::Map<MatrixXd> rho(start.rho.data(), factors, factors);
  rho = 0.95 * correlation_of(scores);
  rho.diagonal().setOnes();
  return coordinates.pack(start);
}

VectorXd scattered_start(VectorXd start, const Coordinates& coordinates, Random random) {
  for (Index i = 0; i < start.size(); ++i) {
    const Kind kind = coordinates.quantity_at(i).kind;
    if (kind == Kind::kLambda) start[i] += 0.3 * random.normal();
    if (kind == Kind::kVarE || kind == Kind::kRho) start[i] += 0.5 * random.normal();
    if (kind == Kind::kSigma || kind == Kind::kTheta) start[i] += random.normal();
  }
  return coordinates.bounds().clamp(start);
}

}  // namespace ildsim::ouf
