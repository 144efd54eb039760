// The starting values of the paper's supplement, C.1.1: a factor analysis that ignores persons and time, a
// mixed model of each item on its factor's scores, and a process with white noise for those scores.
#include "models/families/ouf/block.hpp"

#include <cmath>

#include "models/families/ouf/start.hpp"
#include "models/numerics/linear_algebra.hpp"
#include "models/numerics/minimize.hpp"

namespace ildsim::ouf {
namespace {

constexpr double kFloor = 0.1;  // of the variances, and of the size of the loadings
constexpr double kFastestDrift = 7;
constexpr int kEmSteps = 50;

// About zero, from the occasions that have both items.
MatrixXd pooled_covariance(const Dataset& data) {
  const auto items = static_cast<Index>(data.variables.items.size());
  MatrixXd products = MatrixXd::Zero(items, items), counts = products;
  for (const Person& person : data.persons) {
    for (size_t t = 0; t < person.occasions(); ++t) {
      const Eigen::Map<const VectorXd> y(person.items_at(t).data(), items);
      for (Index i = 0; i < products.size(); ++i) {
        const double product = y[i / items] * y[i % items];
        if (std::isnan(product)) continue;
        products(i) += product;
        ++counts(i);
      }
    }
  }
  return products.cwiseQuotient(counts.cwiseMax(1));
}

struct FactorModel {
  // By EM. It takes only its first loadings from `rough`.
  FactorModel(const MatrixXd& covariance, const Structure& structure, const Parameters& rough)
      : loadings(MatrixXd::Zero(covariance.rows(), static_cast<Index>(structure.factors.size()))),
        unique(covariance.diagonal() / 2),
        precision(MatrixXd::Identity(loadings.cols(), loadings.cols())) {
    const auto factor_of = [&](Index k) {
      return static_cast<Index>(structure.factor_of(static_cast<size_t>(k)));
    };
    for (Index k = 0; k < loadings.rows(); ++k)
      loadings(k, factor_of(k)) = rough.lambda[static_cast<size_t>(k)];
    for (int step = 0; step < kEmSteps; ++step) {
      const MatrixXd weighted = loadings.transpose() * unique.cwiseInverse().asDiagonal();
      const MatrixXd uncertainty = Cholesky(precision + weighted.lazyProduct(loadings)).inverse();
      const MatrixXd regression = uncertainty.lazyProduct(weighted),
                     cross = regression.lazyProduct(covariance);
      const MatrixXd second = uncertainty + cross.lazyProduct(regression.transpose());
      if (!Cholesky(second).is_definite) return;  // pairwise covariances need not fit together
      for (Index k = 0; k < loadings.rows(); ++k) {
        const Index f = factor_of(k);
        loadings(k, f) = cross(f, k) / std::sqrt(second(f, f));
        unique[k] = std::max(covariance(k, k) - loadings(k, f) * loadings(k, f), kFloor);
      }
      const VectorXd sds = second.diagonal().cwiseSqrt();
      precision = sds.asDiagonal() * Cholesky(second).inverse() * sds.asDiagonal();
    }
  }

  VectorXd scores(std::span<const double> items) const {
    MatrixXd information = precision;
    VectorXd pull = VectorXd::Zero(loadings.cols());
    for (Index k = 0; k < loadings.rows(); ++k) {
      const double y = items[static_cast<size_t>(k)];
      if (std::isnan(y)) continue;
      information.diagonal() += loadings.row(k).cwiseAbs2() / unique[k];
      pull += loadings.row(k) * (y / unique[k]);
    }
    return Cholesky(information).solve(pull);
  }

  MatrixXd loadings;
  VectorXd unique;
  MatrixXd precision;  // of the factors
};

Dataset factor_scores_of(const Dataset& data, const Structure& structure, const FactorModel& model) {
  Dataset scores{{structure.factors, {}}, {}};
  for (const Person& person : data.persons) {
    Person& own = scores.persons.emplace_back();
    own.times = person.times;
    for (size_t t = 0; t < person.occasions(); ++t) {
      for (const double score : model.scores(person.items_at(t)))
        own.items.push_back(person.answered(t) ? score : kMissing);
    }
  }
  return scores;
}

// item = lambda * score + a person's intercept + error, by EM.
void fit_item(const Dataset& data, const Dataset& scores, size_t item, size_t factor, Parameters& start) {
  struct Sums {
    double n = 0, x = 0, y = 0;
  };
  std::vector<Sums> persons(data.persons.size());
  double n = 0, xx = 1e-12, xy = 0, yy = 0;
  for (size_t i = 0; i < persons.size(); ++i) {
    for (size_t t = 0; t < data.persons[i].occasions(); ++t) {
      const double x = scores.persons[i].items_at(t)[factor], y = data.persons[i].items_at(t)[item];
      if (std::isnan(y)) continue;
      persons[i] = {persons[i].n + 1, persons[i].x + x, persons[i].y + y};
      std::tie(n, xx, xy, yy) = std::tuple(n + 1, xx + x * x, xy + x * y, yy + y * y);
    }
  }
  double lambda = xy / xx, var_u = 1, var_e = 1;
  for (int step = 0; step < kEmSteps; ++step) {
    double xu = 0, yu = 0, uu = 0, nuu = 0;
    for (const Sums& own : persons) {
      const double variance = 1 / (1 / var_u + own.n / var_e),
                   u = variance * (own.y - lambda * own.x) / var_e;
      xu += own.x * u;
      yu += own.y * u;
      uu += u * u + variance;
      nuu += own.n * (u * u + variance);
    }
    lambda = (xy - xu) / xx;
    var_u = std::max(uu / static_cast<double>(persons.size()), kFloor);
    var_e = std::max((yy - 2 * yu + nuu - lambda * lambda * xx) / n, kFloor);
  }
  start.lambda[item] = std::copysign(std::max(std::abs(lambda), kFloor), lambda);
  start.var_u[item] = var_u;
  start.var_e[item] = var_e;
}

// The scores are the items of a model without intercepts, in which all have the first one's error variance.
VectorXd fit_process(const Dataset& scores, const Units& units, const VectorXd& guess, Simd simd,
                     StopToken stop) {
  const std::vector<std::string>& names = scores.variables.items;
  Structure structure{names, names, {0}};
  while (structure.first_item.size() <= names.size())
    structure.first_item.push_back(structure.first_item.size());
  const Coordinates coordinates(structure, units, false);
  const Panel panel = pack(scores, structure, lane_count(simd));
  Target target(panel, coordinates, simd, stop);

  const auto factors = static_cast<Index>(names.size());
  const Index intercepts = coordinates.index_of({Kind::kVarU, 0}),
              errors = coordinates.index_of({Kind::kVarE, 0});
  const Objective objective = [&](VectorXd x, VectorXd& gradient) {
    x.segment(errors, factors).setConstant(x[errors]);
    const double value = target(x, gradient);
    gradient[errors] = gradient.segment(errors, factors).sum();
    gradient.segment(errors + 1, factors - 1).setZero();
    gradient.segment(intercepts, factors).setZero();
    return value;
  };
  Bounds bounds = coordinates.bounds();
  bounds.upper.segment(coordinates.dynamics(), factors).setConstant(std::log(2 * kFastestDrift));
  VectorXd x = VectorXd::Constant(coordinates.size(), 0.8);
  x.segment(intercepts, factors) = bounds.lower.segment(intercepts, factors);
  x.segment(errors, factors).setConstant(std::log(0.2));
  x.tail(guess.size()) = guess;
  Descent descent = begin_descent(objective, x, coordinates.typical_curvature());
  descend(
      objective, bounds, 0.1, 100, [](const Descent&) {}, descent);
  return descent.point.x.tail(guess.size());
}

}  // namespace

VectorXd stagewise_start(const Dataset& data, const Panel& panel, const Units& units,
                         Coordinates& coordinates, Simd simd, StopToken stop) {
  const Structure& structure = panel.structure;
  Parameters start = coordinates.parameters_at(moment_start(data, structure, units, coordinates));
  const Dataset scores =
      factor_scores_of(data, structure, FactorModel(pooled_covariance(data), structure, start));
  for (size_t k = 0; k < structure.items.size(); ++k)
    fit_item(data, scores, k, structure.factor_of(k), start);

  // The fitted process competes with a plain guess: unrelated factors with a drift of 0.5.
  const Index dynamics = coordinates.size() - coordinates.dynamics();
  VectorXd guessed = coordinates.pack(start);
  guessed.tail(dynamics).setZero();
  VectorXd fitted = guessed, gradient = guessed;
  fitted.tail(dynamics) = fit_process(scores, units, guessed.tail(dynamics), simd, stop);
  Target target(panel, coordinates, simd, stop);
  return coordinates.bounds().clamp(target(fitted, gradient) < target(guessed, gradient) ? fitted : guessed);
}

}  // namespace ildsim::ouf
