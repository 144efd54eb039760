#include <Eigen/Dense>

#include "models/inference/mcmc/diagnostics.hpp"
#include "tests/models/families/dsem/dsem_support.hpp"
#include "tests/support/checks.hpp"

namespace ildsim::test {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

// Persons x one person's items, step by step, and then the first row's covariates.
MatrixXd as_matrix(const Dataset& data) {
  const auto items = static_cast<Eigen::Index>(data.persons[0].items.size());
  const auto covariates = static_cast<Eigen::Index>(data.variables.covariates.size());
  MatrixXd rows(data.persons.size(), items + covariates);
  Eigen::Index i = 0;
  for (const Person& person : data.persons) {
    rows.row(i).head(items) = Eigen::Map<const VectorXd>(person.items.data(), items);
    rows.row(i++).tail(covariates) = Eigen::Map<const VectorXd>(person.covariates.data(), covariates);
  }
  return rows;
}

MatrixXd covariance(const MatrixXd& rows) {
  const MatrixXd centred = rows.rowwise() - rows.colwise().mean();
  return centred.transpose() * centred / static_cast<double>(rows.rows());
}

TEST_CASE("the generator starts from the stationary distribution, or from the initial SD") {
  Json generate = Json::parse(R"-({
    "equations": {"observed": ["y"], "within": ["y = 0.2 + a*y[-1] + b*y[-2] + normal(s)"], "persons": ["mean(y) = m"]},
    "persons": 100000, "schedule": {"kind": "regular", "occasions": 3}, "truth": {"a": 0.5, "b": 0.3, "s": 1, "m": 2}})-");
  const Simulation simulation = simulate_dsem(generate);
  const MatrixXd rows = as_matrix(simulation.data);
  const double first = 0.5 / 0.7, second = 0.5 * first + 0.3;  // Yule-Walker
  const double variance = 1 / (1 - 0.5 * first - 0.3 * second);
  CHECK((covariance(rows) / variance - MatrixXd{{1, first, second}, {first, 1, first}, {second, first, 1}})
            .cwiseAbs()
            .maxCoeff() < 0.02);
  CHECK((rows.colwise().mean().array() - 3).abs().maxCoeff() < 0.02);
  CHECK_NEAR(named(simulation.truth, "std[y~y[-2]]").value, 0.3, 1e-9);

  generate["equations"]["initial"]["y"] = 2;
  CHECK(
      (covariance(as_matrix(simulate_dsem(generate).data)) - MatrixXd{{4, 0, 1.2}, {0, 4, 2}, {1.2, 2, 2.36}})
          .cwiseAbs()
          .maxCoeff() < 0.08);
}

TEST_CASE("generated effects, covariates and outcomes have the covariances of their equations") {
  const Simulation simulation = simulate_dsem(Json::parse(R"-({
    "equations": {"observed": ["x", "y"], "covariates": ["group", "w"],
                  "within": ["x = normal(1)", "y = 0.5*x + normal(1)"],
                  "persons": ["mean(x) = 2*group + normal(1)", "mean(y) = normal(2)", "w = mean(y) + normal(1)"],
                  "correlated": [["w", "mean(x)", "mean(y)"]]},
    "covariates": {"group": "bernoulli(0.5)"}, "persons": 200000, "schedule": {"kind": "regular", "occasions": 1},
    "truth": {"cor[mean(x),mean(y)]": 0.5, "cor[w,mean(x)]": -0.3}})-"));
  const MatrixXd expected{{3, 1.5, 0.5, 0.7}, {1.5, 5.25, 0, 4}, {0.5, 0, 0.25, 0}, {0.7, 4, 0, 5}};
  CHECK((covariance(as_matrix(simulation.data)) - expected).cwiseAbs().maxCoeff() < 0.07);
  CHECK_NEAR(named(simulation.truth, "cor[w,mean(x)]").value, -0.3, 1e-12);
  CHECK_NEAR(named(simulation.truth, "std[y~x]").value, 0.5 / std::sqrt(1.25), 1e-9);
}

TEST_CASE("persons beyond the bound of redraw are drawn again") {
  Json generate = Json::parse(R"-({
    "equations": {"observed": ["y"], "covariates": ["copy"], "within": ["y = a*y[-1] + normal(1)"],
                  "persons": ["mean(y) = 0", "a = 0.8 + normal(0.3)", "copy = a + normal(1e-9)"]},
    "persons": 500, "schedule": {"kind": "regular", "occasions": 2}, "truth": {}})-");
  const auto largest = [&] { return as_matrix(simulate_dsem(generate).data).col(2).maxCoeff(); };
  CHECK(largest() > 1.2);
  for (const char* rule : {"coefficient", "spectral_radius"}) {
    generate["redraw"] = {{rule, 0.95}};
    CHECK_NEAR(largest(), 0.94, 0.01);
  }
  generate["equations"]["persons"][1] = "a = 2";
  check_refused([&] { largest(); }, "no person within the bounds");
}

// With the SDs known, the mean and the states are jointly normal.
TEST_CASE("one person's mean and smoothed states are those of the closed form") {
  const Json method = Json::parse(R"-({
    "equations": {"observed": ["y"], "covariates": ["x"], "within": ["y = f + normal(0.5)", "f = 0.8*f[-1] + 2*x + normal(1)"],
                  "initial": {"f": 1.5}},
    "priors": {"mean[y]": "normal(0, 2)"}, "draws": 5000})-");
  const Dataset data{{{"y"}, {"x"}}, {{"a", {1, 2, 3, 4}, {1, 3, kMissing, 0.5}, {0, 1, -1, 0}, {}}}};
  const Fit fit = fit_dsem(method, data, {"states"});

  const MatrixXd total =
      MatrixXd{{1, 0, 0, 0, 0}, {-0.8, 1, 0, 0, 0}, {0, -0.8, 1, 0, 0}, {0, 0, -0.8, 1, 0}, {0, 0, 0, 0, 1}}
          .inverse();
  const VectorXd prior_mean = total * VectorXd{{0, 2, -2, 0, 0}};
  const MatrixXd prior = total * VectorXd{{2.25, 1, 1, 1, 4}}.asDiagonal() * total.transpose();
  const MatrixXd z{{1, 0, 0, 0, 1}, {0, 1, 0, 0, 1}, {0, 0, 0, 1, 1}};
  const MatrixXd gain =
      prior * z.transpose() * (z * prior * z.transpose() + 0.25 * MatrixXd::Identity(3, 3)).inverse();
  const VectorXd mean = prior_mean + gain * (VectorXd{{1, 3, 0.5}} - z * prior_mean);
  const VectorXd sd = (prior - gain * z * prior).diagonal().cwiseSqrt();

  const Estimate& estimate = named(fit.estimates, "mean[y]");
  CHECK_NEAR(estimate.value, mean[4], 4 * sd[4] / std::sqrt(estimate.ess_bulk));
  CHECK_NEAR(estimate.se, sd[4], 0.04 * sd[4]);
  const Table& states = fit.tables.at("states");
  CHECK(states.columns == std::vector<std::string>{"id", "time", "f", "f_se"});
  for (Eigen::Index t = 0; t < 4; ++t) {  // from 200 draws
    CHECK_NEAR(std::get<double>(states.rows.at(static_cast<size_t>(t))[2]), mean[t],
               4 * sd[t] / std::sqrt(200));
    CHECK_NEAR(std::get<double>(states.rows.at(static_cast<size_t>(t))[3]), sd[t],
               4 * sd[t] / std::sqrt(400));
  }
}

Json broad_study() {
  return Json::parse(R"-({
    "equations": {"observed": ["y1", "y2", "z"], "covariates": ["stress", "age", "season", "health"],
      "within": ["y1 = f + normal(e1)", "y2 = lambda*f + normal(e2)", "f = phi*f[-1] + b*stress + normal(psi)",
                 "z = c*f + d*z[-1] + normal(e3)"],
      "persons": ["mean(y1) = m1 + trait + normal(t1)", "mean(y2) = m2 + trait + normal(t2)", "trait = normal(t)",
                  "atanh(phi) = a_phi + b_phi*age + normal(t_phi)", "health = h + h_trait*trait + normal(s_h)"],
      "times": ["mean(y1) = b_season*season + normal(omega)"], "initial": {"f": 1, "z": 1}},
    "persons": 60, "schedule": {"kind": "regular", "occasions": [25, 40]}, "missing": {"occasions": 0.1, "items": 0.05},
    "truth": {"e1": 0.5, "e2": 0.7, "lambda": -1.2, "b": 0.4, "psi": 1, "c": 0.5, "d": 0.3, "e3": 1, "m1": 3, "m2": 4, "t1": 0.5,
              "t2": 0.6, "t": 1, "a_phi": 0.5, "b_phi": 0.2, "t_phi": 0.15, "h": 1, "h_trait": 0.8, "s_h": 0.6,
              "b_season": 0.3, "omega": 0.3, "mean[z]": 1, "sd_mean[z]": 1}})-");
}

TEST_CASE("a model with every level is recovered with the defaults, whatever the items' scale") {
  const Json study = broad_study();
  Simulation simulation = simulate_dsem(study);
  const Fit fit = fit_dsem({{"equations", study["equations"]}}, simulation.data, {"persons", "times"});
  CHECK(fit.status == Status::kConverged);
  std::vector<NamedValue> truth = simulation.truth;
  truth.insert(truth.end(), {{"mean[stress]", 0},
                             {"sd_mean[stress]", 0},
                             {"sd[stress]", 1},
                             {"coef[stress~f[-1]]", 0},
                             {"coef[stress~z[-1]]", 0},
                             {"coef[stress~stress[-1]]", 0}});
  CHECK(fit.estimates.size() == truth.size());
  for (const Estimate& estimate : fit.estimates) {
    INFO(estimate.name);
    CHECK_NEAR(estimate.value, named(truth, estimate.name).value, 4 * estimate.se);
  }

  // The persons' standardised effects average to the one that is reported.
  double average = 0;
  for (const Row& row : fit.tables.at("persons").rows)
    average += row[1] == Cell("std[z~f]") ? std::get<double>(row[2]) / 60 : 0;
  const Estimate& reported = named(fit.estimates, "std[z~f]");
  CHECK_NEAR(average, reported.value, 0.15 * reported.se);
  CHECK(fit.tables.at("times").rows.size() == 40);

  for (Person& person : simulation.data.persons) {
    for (double& y : person.items) y = 50 + 20 * y;
  }
  Json equations = study["equations"];
  equations["initial"] = {{"f", 20}, {"z", 20}};
  const Fit rescaled = fit_dsem({{"equations", equations}}, simulation.data);
  CHECK(rescaled.status == Status::kConverged);
  for (const auto& [name, factor] :
       {std::pair{"a_phi", 1}, {"lambda", 1}, {"psi", 20}, {"t", 20}, {"std[f~stress]", 1}})
    CHECK_NEAR(named(rescaled.estimates, name).value / factor, named(fit.estimates, name).value,
               0.2 * named(fit.estimates, name).se);
}

TEST_CASE("too few draws are a status with a warning, unless the sampler may take more") {
  const Json study = broad_study();
  const Dataset data = simulate_dsem(study).data;
  Json method{{"equations", study["equations"]}, {"draws", 10}, {"chains", 2}, {"warmup", 100}};
  const Fit few = fit_dsem(method, data);
  CHECK(few.status == Status::kNotConverged);
  CHECK(few.warnings.at(0).starts_with("R-hat"));
  method["max_draws"] = 100'000;
  const Fit more = fit_dsem(method, data);
  CHECK(more.status == Status::kConverged);
  CHECK(named(more.metrics, "ess_tail_min").value >= 400);
  CHECK(named(more.metrics, "draws").value < 10'000);
}

// Short series cannot tell a weak process from its measurement error, which gives the posterior a narrow
// neck.
TEST_CASE("a weak process with measurement error is sampled without divergences") {
  const Json study = Json::parse(R"-({
    "equations": {"observed": ["y"], "within": ["y = f + normal(sigma)", "f = phi*f[-1] + normal(psi)"],
                  "persons": ["phi = a + normal(t1)", "log(sigma) = b + normal(t2)", "log(psi) = c + normal(t3)"]},
    "persons": 16, "schedule": {"kind": "regular", "occasions": 30},
    "truth": {"a": 0.3, "b": 0.5, "c": 0.5, "t1": 0.1, "t2": 0.1, "t3": 0.1, "sd_mean[y]": 1}})-");
  for (uint64_t seed = 1; seed <= 6; ++seed) {
    const Json method{{"equations", study["equations"]}, {"draws", 500}, {"target_acceptance", 0.8}};
    const Fit fit = fit_dsem(method, simulate_dsem(study, seed).data);
    CHECK(named(fit.metrics, "divergences").value == 0);
  }
}

// One occasion says nothing about an autoregression, so the posterior of its SD is the prior.
TEST_CASE("the far tail of an SD's posterior has its mass") {
  const Json study = Json::parse(R"-({
    "equations": {"observed": ["y"], "within": ["y = phi*y[-1] + normal(1)"], "initial": {"y": 1},
                  "persons": ["mean(y) = 0", "atanh(phi) = normal(tau)"]},
    "persons": 4, "schedule": {"kind": "regular", "occasions": 1}, "truth": {"tau": 1}})-");
  Dataset data = simulate_dsem(study).data;
  data.persons[0] = {"a", {1, 2}, {0, 0.5}, {}, {}};  // nor does a step from zero
  const Fit fit = fit_dsem({{"equations", study["equations"]},
                            {"priors", {{"tau", "lognormal(0, 1)"}}},
                            {"draws", 25'000},
                            {"store_draws", true}},
                           data);
  REQUIRE(fit.draws.parameters == 1);
  for (const auto& [limit, expected] : {std::pair(1.0, 0.15866), {2.0, 0.02275}, {3.0, 0.00135}}) {
    std::vector<double> beyond;
    for (const double tau : fit.draws.values) beyond.push_back(std::log(tau) > limit ? 1 : 0);
    const Estimate share = mcmc::Diagnostics(4, 25'000).summarise("", beyond, 0.95);
    CHECK_NEAR(share.value, expected, 4 * share.se / std::sqrt(share.ess_bulk));
  }
}

TEST_CASE("data that the model cannot have are refused") {
  const Json method = Json::parse(
      R"-({"equations": {"observed": ["x", "y"], "within": ["x = f", "y = 2*f", "f = normal(s)"]}})-");
  Dataset data{{{"x", "y"}, {}}, {{"a", {1, 2, 3}, {1, 2, 3, 1, 2, 5}, {}, {}}}};
  check_refused([&] { fit_dsem(method, data); }, "without variance");
  data.persons[0].items = {1, 2, 1, 3, 1, 4};
  check_refused([&] { fit_dsem(method, data); }, "x never varies");
}

}  // namespace
}  // namespace ildsim::test
