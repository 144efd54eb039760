#include "models/inference/ml/estimates.hpp"

#include <algorithm>
#include <cmath>

#include "engine/core/lists.hpp"
#include "engine/core/statistics.hpp"
#include "models/inference/ml/intervals.hpp"
#include "models/numerics/delta_method.hpp"
#include "models/numerics/linear_algebra.hpp"

namespace ildsim::ml {
namespace {

// Every reported quantity as a function of the coordinates. A summary is the mean over persons of their
// posterior means.
struct Reported {
  VectorXd values;
  MatrixXd slopes;     // a row for each quantity
  VectorXd variances;  // of a summary, with the parameters known
  double nonstationary = 0;
};

// Of Model::population, which needs no person.
MatrixXd population_slopes(const Marginal& marginal, const VectorXd& x) {
  constexpr double kShift = 1e-7;
  const multilevel::Model& model = marginal.layout().model;
  const Program program = model.graph.program(slots_of(model.population), Scope::kPopulation);
  std::vector<double> slots = model.graph.constants();
  const auto values_at = [&](const VectorXd& at) {
    const std::vector<double> parameters = marginal.coordinates().parameters(at);
    for (size_t k = 0; k < parameters.size(); ++k) slots[model.parameters[k].slot] = parameters[k];
    run(program, slots);
    VectorXd values(model.population.size());
    for (Index r = 0; r < values.size(); ++r)
      values[r] = slots[model.population[static_cast<size_t>(r)].slot];
    return values;
  };
  const VectorXd here = values_at(x);
  MatrixXd slopes(here.size(), x.size());
  for (Index k = 0; k < x.size(); ++k) {
    const VectorXd shifted = marginal.coordinates().inward(x, k, kShift);
    slopes.col(k) = (values_at(shifted) - here) / (shifted[k] - x[k]);
  }
  return slopes;
}

// Returns each person's posterior means.
ArrayXXd average_summaries(Marginal& marginal, const Maximum& maximum, Reported& reported) {
  const Index count = std::ssize(marginal.layout().model.summaries);
  ArrayXXd weights = ArrayXXd::Zero(marginal.persons(), count), sums = weights, squares = weights;
  for (Index m = 0; m < maximum.rule.count(); ++m) {
    const Marginal::Report report = marginal.report(maximum.x, maximum.rule.at(m));
    for (Index k = 0; k < count; ++k) {
      for (Index i = 0; i < marginal.persons(); ++i) {
        const double value = report.by_person(i, k), weight = maximum.integral.shares(i, m);
        if (!std::isfinite(value)) continue;
        weights(i, k) += weight;
        sums(i, k) += weight * value;
        squares(i, k) += weight * value * value;
      }
    }
  }
  ArrayXXd means = sums / weights.max(1e-300);
  const VectorXd persons = weights.colwise().sum();
  reported.values.tail(count) = sums.colwise().sum().transpose() / persons.array();
  reported.variances.tail(count) =
      (squares - sums * means).colwise().sum().transpose().max(0) / persons.array().square();
  return means;
}

// A parameter also moves a summary by moving the posterior, as far as the summary and the score covary.
void add_from_sample(Marginal& marginal, const Maximum& maximum, const Points& sample, const ArrayXXd& means,
                     Reported& reported) {
  for (Index m = 0; m < sample.count(); ++m) {
    const MatrixXd z = sample.at(m);
    const Marginal::Report report = marginal.report(maximum.x, z);
    reported.nonstationary += report.nonstationary / static_cast<double>(sample.count());
    MatrixXd deviations = (report.by_person.array() - means).colwise() * sample.weights.col(m);
    MatrixXd scores = marginal.scores_at(maximum.x, z) - maximum.integral.scores;
    for (MatrixXd* matrix : {&deviations, &scores}) {
      for (double& value : matrix->reshaped()) value = std::isfinite(value) ? value : 0;
    }
    reported.slopes.bottomRows(means.cols()) +=
        deviations.transpose() * scores / static_cast<double>(marginal.persons());
  }
}

Reported find_reported(Marginal& marginal, const Maximum& maximum, const Random& random) {
  constexpr Index kPairs = 800, kFewestPairs = 8, kMostPairs = 64;  // the first over all persons
  constexpr double kShift = 1e-7;
  const Points sample = resample(maximum.rule, maximum.integral.shares,
                                 std::clamp(kPairs / marginal.persons(), kFewestPairs, kMostPairs), random);
  const MatrixXd z = sample.z[sample.z.size() / 2];
  Reported reported{marginal.report(maximum.x, z).values, {}, {}};
  reported.slopes.resize(reported.values.size(), maximum.x.size());
  reported.variances.setZero(reported.values.size());
  for (Index k = 0; k < maximum.x.size(); ++k) {
    const VectorXd shifted = marginal.coordinates().inward(maximum.x, k, kShift);
    reported.slopes.col(k) =
        (marginal.report(shifted, z).values - reported.values) / (shifted[k] - maximum.x[k]);
  }
  if (!marginal.layout().model.summaries.empty())
    add_from_sample(marginal, maximum, sample, average_summaries(marginal, maximum, reported), reported);
  return reported;
}

}  // namespace

double largest_error(Marginal& marginal, const Maximum& maximum) {
  const MatrixXd covariance = DeltaMethod(maximum.curvature, {}).covariance(0, maximum.x.size());
  const MatrixXd slopes = population_slopes(marginal, maximum.x), responses = covariance * slopes.transpose();
  const VectorXd errors = (maximum.integral.score_errors * responses).colwise().squaredNorm();
  const VectorXd ses = DeltaMethod(maximum.curvature, {}).ses(0, slopes);
  double largest = 0;
  for (Index k = 0; k < errors.size(); ++k) largest = std::fmax(largest, std::sqrt(errors[k]) / ses[k]);
  return largest;
}

bool is_reached(const Maximum& maximum) {
  constexpr double kSlightGain = 0.03;  // of a step of a quarter of an SE
  const MatrixXd covariance = DeltaMethod(maximum.curvature, {}).covariance(0, maximum.x.size());
  const MatrixXd& errors = maximum.integral.score_errors;
  const VectorXd gradient = maximum.integral.gradient();
  return gradient.dot(covariance * gradient) <
         2 * kSlightGain + (errors * covariance).cwiseProduct(errors).sum();
}

bool describe_maximum(Marginal& marginal, const Maximum& maximum, double level, const Random& random,
                      Fit& fit) {
  const multilevel::Model& model = marginal.layout().model;
  const Coordinates& coordinates = marginal.coordinates();
  const Reported reported = find_reported(marginal, maximum, random);
  const DeltaMethod delta(maximum.curvature, {});
  const VectorXd ses = delta.ses(0, reported.slopes);
  const VectorXd own_ses = delta.covariance(0, maximum.x.size()).diagonal().cwiseSqrt();
  Intervals intervals(marginal, maximum.x, maximum.rule, maximum.integral, level);

  std::vector<std::string> at_zero, at_one, unidentified;
  const std::vector<Index>& held = maximum.curvature.held;
  for (Index r = 0; r < reported.values.size(); ++r) {
    const bool is_summary = r >= std::ssize(model.population);
    const size_t place = static_cast<size_t>(r) - (is_summary ? model.population.size() : 0);
    Estimate& estimate = fit.estimates.emplace_back(
        Estimate{(is_summary ? model.summaries : model.population)[place].name, reported.values[r]});
    estimate.se = std::sqrt(ses[r] * ses[r] + reported.variances[r]);
    if (is_summary) {  // it has the degrees of freedom of the coordinate that adds most to its error
      Role role;
      reported.slopes.row(r).cwiseAbs().cwiseProduct(own_ses.transpose()).maxCoeff(&role.coordinate);
      intervals.set(estimate, role);
      continue;
    }
    const Role role = intervals.role_of(estimate, reported.slopes.row(r));
    const bool is_held = contains(held, role.coordinate);
    if (is_held && coordinates.kind(role.coordinate) == Coordinates::Kind::kSd && role.power > 0) {
      at_zero.push_back(estimate.name);
      intervals.set_at_zero(estimate, role);
    } else if (std::isnan(estimate.se) && !is_held && role.power == 0 && intervals.is_of_variances(role) &&
               !held.empty()) {
      continue;  // a correlation with something that does not vary
    } else if (std::isnan(estimate.se) && !is_held) {
      unidentified.push_back(estimate.name);
    } else {
      intervals.set(estimate, role);
    }
  }
  for (const Index k : held) {
    if (coordinates.kind(k) == Coordinates::Kind::kCorrelation)
      at_one.push_back(model.parameters[static_cast<size_t>(k)].name);
  }

  if (!unidentified.empty()) {
    fit.warnings.push_back("the model is not identified: other values of " + first_few(unidentified) +
                           " fit as well, so they have no SE; fix one of them, or leave it out");
  }
  if (!at_zero.empty()) {
    fit.warnings.push_back(first_few(at_zero) +
                           ": estimated at zero, so there is no SE, and any correlations with that "
                           "effect mean nothing; the other estimates are those of a model without it");
  }
  if (!at_one.empty()) {
    fit.warnings.push_back(
        first_few(at_one) +
        ": estimated at 1 or -1, given the earlier members of its group; the data "
        "cannot tell so many correlated terms apart, and their correlations' SEs are too small");
  }
  if (!model.summaries.empty()) fit.metrics.push_back({"nonstationary", reported.nonstationary});
  return unidentified.empty();
}

}  // namespace ildsim::ml
