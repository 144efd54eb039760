#include "models/families/hou/population.hpp"

#include <cmath>

#include "engine/core/calendar.hpp"
#include "engine/core/errors.hpp"
#include "models/numerics/linear_algebra.hpp"

namespace ildsim::hou {
namespace {

std::vector<double> scaled_matrix(const Structure& structure, const std::vector<double>& traits,
                                  Trait diagonal, Trait correlation) {
  const double first = std::exp(traits[structure.line(diagonal, 0)]);
  if (structure.items() == 1) return {first};
  const double second = std::exp(traits[structure.line(diagonal, 1)]);
  const double cross = std::tanh(traits[structure.line(correlation)]) * std::sqrt(first * second);
  return {first, cross, cross, second};
}

double read_value(const Settings& truth, const Structure& structure, const Name& name) {
  const auto read = [&](const Settings& value) {
    return name.stem.starts_with("var_") ? value.number(0, HUGE_VAL) : value.number();
  };
  if (const auto own = truth.find(structure.text(name))) return read(*own);
  if (!truth.find(structure.group(name)) && (!name.term.empty() || name.stem == "cov_mu")) return 0;
  const Settings group = truth.at(structure.group(name));
  if (!group.is_list() || !name.item) return read(group);
  if (group.elements().size() != structure.items()) group.fail("expected one number, or one for each item");
  return read(group.elements()[*name.item]);
}

// Least squares, from the sums of products of the predictors and the outcome, which is last.
struct Regression {
  explicit Regression(size_t predictors)
      : sums(MatrixXd::Zero(static_cast<Index>(predictors) + 2, static_cast<Index>(predictors) + 2)),
        row(sums.rows()) {}

  void add(const Structure::Line& line, std::span<const double> covariates, double outcome) {
    Index k = 0;
    row[k++] = 1;
    for (const size_t c : line.covariates) row[k++] = covariates[c];
    row[k] = outcome;
    sums += row.lazyProduct(row.transpose());
  }

  // The coefficients, and then the residual variance.
  VectorXd solve() const {
    const Index n = sums.rows() - 1;
    VectorXd result(n + 1);
    const VectorXd products = sums.col(n).head(n);
    result.head(n) = solve_semidefinite(sums.topLeftCorner(n, n), products);
    result[n] = (sums(n, n) - products.dot(result.head(n))) / sums(0, 0);
    return result;
  }

  MatrixXd sums;
  VectorXd row;
};

}  // namespace

bool Individual::valid() const {
  if (gamma.size() == 1) return true;
  const double shared = beta[1] * gamma[1];
  const double cross = gamma[1] * (beta[0] + beta[3]) + beta[1] * (gamma[0] + gamma[3]);
  return 4 * (beta[0] * gamma[0] + shared) * (beta[3] * gamma[3] + shared) > cross * cross;
}

template <class Visit>
void Population::for_each_value(const Visit& visit) {
  for (size_t k = 0; k < structure_.lines.size(); ++k) {
    const Structure::Line& line = structure_.lines[k];
    visit(line.named("alpha_"), alphas_[k][0]);
    for (size_t c = 0; c < line.covariates.size(); ++c)
      visit(line.named("alpha_", structure_.variables.covariates[line.covariates[c]]), alphas_[k][1 + c]);
    visit(line.named("var_"), variances_[k]);
  }
  if (structure_.items() == 2) visit({"cov_mu"}, home_covariance_);
  for (size_t j = 0; j < structure_.items(); ++j) {
    for (size_t k = 0; k < structure_.terms.size(); ++k)
      visit({"delta", j, structure_.terms[k].text}, deltas[j][k]);
    visit({"var_e", j}, error_variances[j]);
  }
}

Population::Population(const Structure& structure)
    : deltas(structure.items(), std::vector<double>(structure.terms.size())),
      error_variances(structure.items()),
      structure_(structure),
      variances_(structure.lines.size()) {
  for (const Structure::Line& line : structure.lines) alphas_.emplace_back(1 + line.covariates.size());
}

std::vector<Name> Population::parameters(const Structure& structure) {
  std::vector<Name> names;
  Population(structure).for_each_value([&](const Name& name, double /*value*/) { names.push_back(name); });
  return names;
}

Population::Population(const Settings& generate, const Structure& structure, const Sampling& sampling)
    : Population(structure) {
  const Settings truth = generate.at("truth");
  truth.allow(structure.keys_for(parameters(structure)));
  for_each_value([&](const Name& name, double& value) { value = read_value(truth, structure, name); });
  if (home_covariance_ * home_covariance_ > variances_[0] * variances_[1])
    truth.at("cov_mu").fail("with these var_mu, that is a correlation beyond 1");

  shape_ = sampling.shapes().effects;
  const auto given = generate.find("covariates");
  if (given) given->allow(structure.variables.covariates);
  for (const std::string& name : structure.variables.covariates) {
    const auto text = given ? given->find(name) : std::nullopt;
    const bool of_person = distributions.size() < structure.person_covariates;
    distributions.push_back(!text && of_person ? CovariateDistribution{}
                            : text             ? CovariateDistribution::read(*text, sampling)
                                               : CovariateDistribution::by_default(name, sampling));
    const Call& call = distributions.back().call;
    if (name == kTimeCovariate && (of_person || call.name != name))
      generate.fail(R"(the data have a column "time" anyway; give that covariate another name)");
    if (!text) continue;
    if (name == kTimeOfDay && call.name != name) text->fail("the schedule gives the time of day");
    if (!call.rest.empty() || (of_person && distributions.back().is_clock()))
      text->fail("expected normal(mean, sd), uniform(lower, upper) or bernoulli(probability)");
  }
}

std::vector<double> Population::draw_covariates(Random& random) const {
  std::vector<double> values(distributions.size());
  for (size_t c = 0; c < structure_.person_covariates; ++c) values[c] = distributions[c].draw(0, random);
  return values;
}

// Oravecz et al., eq. 6 without its time covariates, and eq. 7, 9 and 10.
Individual Population::draw_any(std::span<const double> covariates, Random& random) const {
  std::vector<double> traits(alphas_.size());
  shape_.fill(traits, random);
  if (home_covariance_ != 0) {
    const double rho = home_covariance_ / std::sqrt(variances_[0] * variances_[1]);
    traits[1] = rho * traits[0] + std::sqrt(std::max(0.0, 1 - rho * rho)) * traits[1];
  }
  for (size_t k = 0; k < traits.size(); ++k) {
    traits[k] = alphas_[k][0] + std::sqrt(variances_[k]) * traits[k];
    const std::vector<size_t>& own = structure_.lines[k].covariates;
    for (size_t c = 0; c < own.size(); ++c) traits[k] += alphas_[k][1 + c] * covariates[own[c]];
  }
  return {traits, scaled_matrix(structure_, traits, Trait::kGamma, Trait::kGammaRho),
          scaled_matrix(structure_, traits, Trait::kBeta, Trait::kBetaRho)};
}

Individual Population::draw(std::span<const double> covariates, Random& random) const {
  constexpr int kMostDraws = 100'000;
  for (int i = 0; i < kMostDraws; ++i) {
    if (Individual person = draw_any(covariates, random); person.valid()) return person;
  }
  throw InputError("{} draws gave no person for whom B Gamma + Gamma B is positive definite", kMostDraws);
}

// The same regression on the first draws has the stated values as its mean, so only the difference that the
// redraws make is estimated. The home bases do not enter the condition, and keep their values.
std::vector<NamedValue> Population::truth() const {
  constexpr int kPersons = 200'000;
  std::vector<Regression> first, kept;
  for (const Structure::Line& line : structure_.lines) first.emplace_back(line.covariates.size());
  kept = first;
  Random random(0);
  for (int i = 0; i < kPersons && structure_.items() == 2; ++i) {
    const std::vector<double> covariates = draw_covariates(random);
    const Individual any = draw_any(covariates, random), valid = any.valid() ? any : draw(covariates, random);
    for (size_t k = 2; k < first.size(); ++k) {
      first[k].add(structure_.lines[k], covariates, any.traits[k]);
      kept[k].add(structure_.lines[k], covariates, valid.traits[k]);
    }
  }
  Population left = *this;
  for (size_t k = 2; k < first.size() && structure_.items() == 2; ++k) {
    const VectorXd change = kept[k].solve() - first[k].solve();
    for (size_t c = 0; c < alphas_[k].size(); ++c) left.alphas_[k][c] += change[static_cast<Index>(c)];
    left.variances_[k] += change[change.size() - 1];
  }
  std::vector<NamedValue> values;
  left.for_each_value([&](const Name& name, double value) {
    values.push_back({structure_.text(name), value});
  });
  return values;
}

}  // namespace ildsim::hou
