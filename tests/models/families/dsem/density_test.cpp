#include <Eigen/Dense>
#include <nlohmann/json.hpp>
#include <numeric>

#include "models/families/dsem/problem.hpp"
#include "models/multilevel/instance.hpp"
#include "models/multilevel/likelihood.hpp"
#include "tests/models/families/dsem/dense_dsem.hpp"
#include "tests/models/families/dsem/dsem_support.hpp"
#include "tests/support/posterior_checks.hpp"

namespace ildsim::test {
namespace {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;
using multilevel::kPersons;
using multilevel::kTimes;

std::map<std::string, double> population_values(multilevel::Posterior& posterior, const VectorXd& position) {
  const multilevel::Model& model = posterior.kernel_layout().model;
  std::vector<double> values(model.population.size() + model.summaries.size());
  posterior.report(position, values);
  std::map<std::string, double> result;
  for (size_t k = 0; k < model.population.size(); ++k) result[model.population[k].name] = values[k];
  return result;
}

double effect(const dsem::Problem& problem, const multilevel::Probe& probe, size_t level,
              const std::string& name, size_t unit) {
  const std::vector<std::string>& names = problem.compiled.effect_names[level];
  const auto k = static_cast<size_t>(std::ranges::find(names, name) - names.begin());
  return k < names.size() ? probe.effects[level][k * problem.panel.units(level) + unit] : 0;
}

std::vector<double> dense_log_likelihoods(const RandomDsem& model, const Dataset& data,
                                          const dsem::Problem& problem,
                                          const std::map<std::string, double>& population,
                                          const multilevel::Probe& probe) {
  std::vector<double> result;
  for (size_t i = 0; i < data.persons.size(); ++i) {
    result.push_back(model.log_likelihood(
        data.persons[problem.panel.persons[i].source], [&](const std::string& name, double time) {
          if (!model.over_persons.contains(name) && !model.over_times.contains(name))
            return population.at(name);
          const std::vector<double>& times = problem.grid.time_points;
          const double sum = effect(problem, probe, kPersons, name, i) +
                             effect(problem, probe, kTimes, name,
                                    static_cast<size_t>(std::ranges::find(times, time) - times.begin()));
          const std::string& link = model.links.at(name);
          return link == "log" ? std::exp(sum) : link == "atanh" ? std::tanh(sum) : sum;
        }));
  }
  return result;
}

// Without any prior, its derivatives are those of its own value alone.
void check_likelihood(const multilevel::KernelLayout& layout, std::vector<double> parameters,
                      multilevel::Likelihood::Effects effects, const std::vector<double>& by_person) {
  multilevel::Likelihood likelihood(layout);
  const multilevel::Likelihood::Result result = likelihood.evaluate(parameters, effects);
  for (size_t i = 0; i < by_person.size(); ++i)
    CHECK_NEAR(result.by_person[i], by_person[i], 1e-8 * (1 + std::abs(by_person[i])));
  const auto check_scores = [&](std::vector<double>& values, const std::vector<double>& scores,
                                size_t stride) {
    constexpr double kStep = 1e-6;
    for (size_t k = 0; k < values.size(); k += stride) {
      const double before = std::exchange(values[k], values[k] + kStep),
                   above = likelihood.evaluate(parameters, effects).total;
      values[k] = before - kStep;
      const double slope = (above - likelihood.evaluate(parameters, effects).total) / (2 * kStep);
      values[k] = before;
      CHECK_NEAR(scores[k], slope, 1e-5 * (1 + std::abs(slope)) + 1e-8 * std::abs(result.total));
    }
  };
  check_scores(parameters, result.parameter_scores, 1);
  for (const size_t l : {kPersons, kTimes})
    check_scores(effects[l], result.effect_scores[l], 1 + effects[l].size() / 7);
}

void check_against_dense(const RandomDsem& model, const Dataset& data, Random random, size_t parts = 1) {
  const dsem::Problem problem(dsem::Specification(model.method()), data);
  std::vector<double> expected;
  for (const Simd simd : available_simd()) {
    INFO(simd_name(simd), " with ", model.method().json().dump());
    multilevel::KernelLayout layout(problem.compiled.model, problem.panel, simd);
    layout.parts = parts;
    multilevel::Posterior posterior(layout);
    Random same = random;
    const VectorXd point = random_point(posterior, same);
    MatrixXd position = posterior.position(point);
    posterior.recentre(position);
    CHECK((posterior.point(position) - point).norm() < 1e-9);

    multilevel::Probe probe;
    posterior.inspect(position, probe);
    if (expected.empty())
      expected = dense_log_likelihoods(model, data, problem, population_values(posterior, position), probe);
    const double total = std::reduce(expected.begin(), expected.end());
    CHECK_NEAR(probe.log_likelihood, total, 1e-9 * std::abs(total));
    check_likelihood(layout, posterior.parameters(position), probe.effects, expected);
    check_gradient(posterior, position);
  }
}

TEST_CASE("the DSEM likelihood is the dense normal density, and its gradient that of finite differences") {
  std::set<std::string> covered;
  std::set<size_t> sizes;
  for (size_t seed = 0; seed < 96; ++seed) {
    const Random random(seed);
    const RandomDsem model(random, seed % 3, 1 + seed / 3 % 3, 1 + seed % 4 / 2 + seed / 80, seed % 2 == 1);
    const Dataset data = model.data(random.stream(1), seed % 5 == 0 ? 37 : 5, 12, 0.15);
    check_against_dense(model, data, random.stream(2));

    const auto cover = [&](const std::string& matrix, const std::string& name) {
      covered.insert(matrix);
      if (model.over_persons.contains(name) && model.over_times.contains(name))
        covered.insert(matrix + " varying");
    };
    for (const RandomDsem::Path& path : model.paths) {
      const std::string matrix = model.is_item[path.to] ? (model.is_item[path.from] ? "R" : "Lambda")
                                                        : (model.is_item[path.from] ? "Q" : "B");
      cover(matrix + (path.lag > 0 ? " lagged" : ""),
            "b" + std::to_string(path.to) + "_" + std::to_string(path.from) + "_" + std::to_string(path.lag));
    }
    for (size_t v = 0; v < model.is_item.size(); ++v) {
      if (model.has_intercept[v]) cover(model.is_item[v] ? "nu" : "alpha", "c" + std::to_string(v));
      if (model.has_slope[v]) cover(model.is_item[v] ? "K" : "Gamma", "k" + std::to_string(v));
      if (model.has_noise[v]) cover(model.is_item[v] ? "Sigma" : "Psi", "s" + std::to_string(v));
      if (!model.has_noise[v]) covered.insert("no error");
    }
    if (!model.correlated.empty()) covered.insert(model.correlated.size() == 2 ? "pair" : "group");
    sizes.insert(std::min<size_t>(
        5, dsem::Problem(dsem::Specification(model.method()), data).compiled.model.system.states()));
  }
  // Each of equation 2.4's fourteen kinds of entry, also varying over both persons and time, and every size
  // of kernel.
  CHECK(covered.size() == 2 * 14 + 3);
  CHECK(sizes.size() == 5);
}

TEST_CASE("so they are when the persons are split into parts") {
  for (size_t seed = 0; seed < 4; ++seed) {
    const Random random(seed);
    const RandomDsem model(random, 1, 1 + seed / 2, 1, seed % 2 == 1);
    check_against_dense(model, model.data(random.stream(1), 99, 8, 0.15), random.stream(2), 3);
  }
}

TEST_CASE("the likelihood stays exact in long complete series, where the covariances settle") {
  for (size_t seed = 100; seed < 112; ++seed) {
    const Random random(seed);
    const RandomDsem model(random, seed % 3, 1 + seed % 2, 1 + seed / 106, false);
    Dataset data = model.data(random.stream(1), 4, 70, 0);
    if (seed % 4 == 0) data.persons[0].items[7] = kMissing;
    check_against_dense(model, data, random.stream(2));
  }
}

TEST_CASE("so it does for one state with one item or several, which has a kernel of its own") {
  for (size_t items = 1; items <= 3; ++items) {
    RandomDsem model(Random(items), 1, items, 1, false);
    model.is_item.assign(items + 1, true);
    model.is_item[0] = false;
    model.has_noise = model.has_intercept = std::vector(items + 1, true);
    model.has_slope.assign(items + 1, false);
    model.correlated.clear();
    model.paths = {{0, 0, 1}};
    model.links = {{"b0_0_1", "atanh"}, {"s0", "log"}, {"c0", ""}};
    for (size_t v = 1; v <= items; ++v) {
      model.paths.push_back({v, 0, 0});
      const std::string number = std::to_string(v);
      model.links.insert({{"b" + number + "_0_0", ""}, {"s" + number, "log"}, {"mean(v" + number + ")", ""}});
    }
    model.over_persons.clear();
    for (const auto& entry : model.links) model.over_persons.insert(entry.first);
    check_against_dense(model, model.data(Random(1), 19, 40, 0), Random(2));
  }
}

TEST_CASE("a model compiles to its smallest state") {
  const auto states = [](const std::string& observed, const std::string& within) {
    const dsem::Equations equations(
        Settings::parse("{\"observed\": [" + observed + "], \"within\": [" + within + "]}", "m"));
    return dsem::Compiled(equations, {}).model.system.states();
  };
  CHECK(states(R"("y")", R"-("y = f + normal(s)", "f = a*f[-1] + normal(t)")-") == 1);
  CHECK(states(R"("y")", R"-("y = f + normal(s)", "f = a*f[-1] + b*f[-3] + normal(t)")-") == 3);
  CHECK(states(R"("x", "y")",
               R"-("x = f + normal(s)", "y = c*f[-1] + normal(s)", "f = a*f[-1] + normal(t)")-") == 2);
  CHECK(states(R"("x", "y")",
               R"-("x = a*x[-1] + g + normal(s)", "y = b*y[-1] + c*g + normal(s)", "g = normal(t)")-") == 2);
}

// A factor of the two means, a slope that regresses on a covariate and on the factor, and two outcomes. The
// first is a mediator, and its error correlates with the slope's.
TEST_CASE("between-level factors, regressions and outcomes have their joint normal density") {
  const Settings method = Settings::parse(R"-({"equations": {
    "observed": ["x", "y"], "covariates": ["age", "mediator", "outcome"],
    "within": ["x = slope*x[-1] + normal(s)", "y = normal(s)"],
    "persons": ["outcome = a5 + b5*mediator + c5*slope + normal(s5)", "mean(x) = a1 + trait + normal(s1)",
                "mean(y) = a2 + b2*trait + c2*mediator + normal(s2)", "trait = b0*age + normal(s0)",
                "atanh(slope) = a3 + b3*age + c3*trait + normal(s3)", "mediator = a4 + b4*mean(x) + normal(s4)"],
    "correlated": [["mediator", "slope", "outcome"]]}})-",
                                          "m");
  Random random(1);
  Dataset data{{{"x", "y"}, {"age", "mediator", "outcome"}}, {}};
  for (size_t i = 0; i < 11; ++i) {
    Person& person = data.persons.emplace_back();
    const double age = random.normal(), mediator = random.normal(),
                 outcome = i % 4 == 0 ? kMissing : random.normal();
    for (int t = 0; t < 5; ++t) {
      person.times.push_back(t);
      person.items.insert(person.items.end(), {random.normal(), random.normal()});
      person.covariates.insert(person.covariates.end(), {age, mediator, outcome});
    }
  }
  const dsem::Problem problem(dsem::Specification(method), data);
  const std::vector<std::string> order = {"trait", "mean(x)", "mean(y)", "slope", "mediator", "outcome"};

  for (const Simd simd : available_simd()) {
    const multilevel::KernelLayout layout(problem.compiled.model, problem.panel, simd);
    multilevel::Posterior posterior(layout);
    VectorXd point = random_point(posterior, random);
    std::map<std::string, double> p = population_values(posterior, posterior.position(point));
    MatrixXd paths = MatrixXd::Zero(6, 6), errors = MatrixXd::Identity(6, 6);
    paths(1, 0) = 1, paths(2, 0) = p["b2"], paths(2, 4) = p["c2"], paths(3, 0) = p["c3"];
    paths(4, 1) = p["b4"], paths(5, 4) = p["b5"], paths(5, 3) = p["c5"];
    errors(3, 4) = errors(4, 3) = p["cor[mediator,slope]"];
    errors(3, 5) = errors(5, 3) = p["cor[slope,outcome]"];
    errors(4, 5) = errors(5, 4) = p["cor[mediator,outcome]"];
    const VectorXd sds{{p["s0"], p["s1"], p["s2"], p["s3"], p["s4"], p["s5"]}};
    const MatrixXd total = (MatrixXd::Identity(6, 6) - paths).inverse();
    const MatrixXd precision =
        MatrixXd(total * sds.asDiagonal() * errors * sds.asDiagonal() * total.transpose()).inverse();

    // The sampled noises are linear in the persons' values, so the two densities differ by a constant.
    const auto difference = [&] {
      multilevel::Probe probe;
      posterior.inspect(posterior.position(point), probe);
      multilevel::Instance instance(problem.compiled.model);
      instance.set_parameters(posterior.parameters(posterior.position(point)));
      double result = 0;
      for (size_t i = 0; i < data.persons.size(); ++i) {
        std::vector<double> effects;
        for (size_t k = i; k < probe.effects[kPersons].size(); k += data.persons.size())
          effects.push_back(probe.effects[kPersons][k]);
        instance.set_covariates(kPersons, problem.panel.covariates[kPersons][i]);
        instance.set_effects(kPersons, effects);
        const std::vector<double>& covariates = data.persons[i].covariates;
        VectorXd values(6);
        for (Index k = 0; k < 6; ++k)
          values[k] = instance[problem.compiled.values[kPersons].at(order[static_cast<size_t>(k)])];
        CHECK_NEAR(values[4], covariates[1], 1e-12);
        if (i % 4 != 0) CHECK_NEAR(values[5], covariates[2], 1e-12);
        values -= total * VectorXd{{p["b0"] * covariates[0], p["a1"], p["a2"],
                                    p["a3"] + p["b3"] * covariates[0], p["a4"], p["a5"]}};
        result += instance[problem.compiled.model.levels[kPersons].log_density] +
                  0.5 * values.dot(precision * values);
        for (size_t noise = 0; noise < (i % 4 == 0 ? 5 : 4); ++noise)
          result -=
              0.5 *
              std::pow(point[posterior.shared() + static_cast<Index>(noise * data.persons.size() + i)], 2);
      }
      return result;
    };
    const double first = difference();
    for (double& noise : point.tail(point.size() - posterior.shared())) noise = random.normal();
    CHECK_NEAR(difference(), first, 1e-9);

    MatrixXd position = posterior.position(point);
    posterior.recentre(position);
    check_gradient(posterior, position);
  }
}

TEST_CASE("straightening the ridge of two log SDs leaves the points as they are, and the gradient exact") {
  const Json study = Json::parse(R"-({
    "equations": {"observed": ["y"], "within": ["y = f + normal(s)", "f = 0.1*f[-1] + normal(t)"],
                  "persons": ["mean(y) = 0", "log(s) = a", "log(t) = b"]},
    "persons": 20, "schedule": {"kind": "regular", "occasions": 30}, "truth": {"a": 0, "b": 0}})-");
  const dsem::Problem problem(
      dsem::Specification(Settings(Json{{"equations", study["equations"]}, {"start", "zero"}}, "m.json")),
      simulate_dsem(study).data);
  const multilevel::KernelLayout layout(problem.compiled.model, problem.panel, chosen_simd());
  multilevel::Posterior plain(layout), tuned(layout);
  mcmc::Chain chain(tuned, VectorXd::Zero(2), {MatrixXd::Identity(2, 2), {}}, {}, Random(1), {});
  chain.warm_up(400);

  const VectorXd point{{0.2, -1}}, position = tuned.position(point);
  CHECK((position - plain.position(point)).norm() > 0.01);
  CHECK((tuned.point(position) - point).norm() < 1e-12);
  VectorXd unused;
  CHECK_NEAR(tuned.log_density(position, unused), plain.log_density(plain.position(point), unused), 1e-9);
  check_gradient(tuned, position);
}

TEST_CASE("centring the effects leaves their posterior as it is") {
  const Random random(7);
  const RandomDsem model(random, 1, 2, 1, true);
  const Dataset data = model.data(random, 2, 9, 0);
  const dsem::Problem problem(dsem::Specification(model.method()), data);
  const multilevel::KernelLayout layout(problem.compiled.model, problem.panel, chosen_simd());
  multilevel::Posterior plain(layout), centred(layout);
  Random draws = random.stream(1);
  MatrixXd at = centred.position(random_point(centred, draws));
  centred.recentre(at);

  const VectorXd point = random_point(plain, draws);
  const VectorXd position = centred.position(point);
  MatrixXd jacobian(position.size(), position.size());
  for (Index k = 0; k < position.size(); ++k) {
    const VectorXd step = 1e-5 * VectorXd::Unit(position.size(), k);
    jacobian.col(k) =
        (plain.position(centred.point(position + step)) - plain.position(centred.point(position - step))) /
        2e-5;
  }
  VectorXd unused;
  const double log_determinant = std::log(std::abs(jacobian.determinant()));
  CHECK(log_determinant < -0.01);
  CHECK_NEAR(centred.log_density(position, unused),
             plain.log_density(plain.position(point), unused) + log_determinant, 1e-6);
}

}  // namespace
}  // namespace ildsim::test
