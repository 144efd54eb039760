#include <fmt/format.h>

#include <Eigen/LU>
#include <map>

#include "models/families/ouf/family.hpp"
#include "tests/models/families/ouf/dense_ouf.hpp"
#include "tests/support/checks.hpp"

namespace ildsim::test {
namespace {

using namespace ouf;
using Eigen::Index;

constexpr const char* kFactors = R"({"a": ["y1", "y2"], "b": ["y3", "y4"]})";
constexpr const char* kTruth = R"("lambda": [1.2, 1.8, -1, 2], "mean": [1, 2, 3, 4], "var_u": 1, "var_e": 0.5,
                                  "theta": [[1, 0.4], [1.8, 3]], "sigma": [1, 2])";

Simulation simulate(int persons, const std::string& schedule, const std::string& truth = kTruth,
                    const std::string& missing = "{}") {
  const std::string text =
      fmt::format(R"({{"factors": {}, "persons": {}, "schedule": {}, "missing": {}, "truth": {{{}}}}})",
                  kFactors, persons, schedule, missing, truth);
  return make_generator(Settings::parse(text, "s.json"))->generate(Random(1));
}

Dataset small_data() {
  return simulate(200, R"({"kind": "random_gaps", "occasions": [3, 6], "gap": [0.05, 1]})", kTruth,
                  R"({"items": 0.1, "occasions": 0.1})")
      .data;
}

Fit fit_of(const Dataset& data, const std::string& options = "") {
  FitContext context(Random(1));
  context.tables = {"states", "curves"};
  return make_ml(Settings::parse(fmt::format(R"({{"factors": {}{}}})", kFactors, options), "m.json"))
      ->fit(data, context);
}

template <class Named>
const Named& named(const std::vector<Named>& list, const std::string& name) {
  const auto found =
      std::find_if(list.begin(), list.end(), [&](const Named& entry) { return entry.name == name; });
  REQUIRE(found != list.end());
  return *found;
}

bool warns(const Fit& fit, const std::string& start) {
  return std::any_of(fit.warnings.begin(), fit.warnings.end(),
                     [&](const auto& warning) { return warning.starts_with(start); });
}

// The first 20 estimates are the free parameters: four blocks of four, and theta.
struct Model {
  explicit Model(const std::vector<double>& values)
      : items{block(values, 0), block(values, 1), block(values, 2), block(values, 3)},
        theta(square_matrix(block(values, 4))),
        rho(dense_rho(theta)) {}

  static std::vector<double> block(const std::vector<double>& values, Index n) {
    return {values.begin() + 4 * n, values.begin() + 4 * n + 4};
  }

  Structure structure = read_structure(Settings::parse(kFactors, ""));
  ItemParameters items;
  Dense theta;
  Dense rho;
};

template <class Named>
std::vector<double> values_of(const std::vector<Named>& list) {
  std::vector<double> values(list.size());
  std::transform(list.begin(), list.end(), values.begin(), [](const Named& entry) { return entry.value; });
  return values;
}

double number(const Cell& cell) { return std::get<double>(cell); }

}  // namespace

TEST_CASE(
    "the estimates maximise the dense likelihood, and the SEs are those of its Hessian in the paper's "
    "parameters") {
  const Dataset data = small_data();
  const Fit fit = fit_of(data, R"(, "lags": [0.7])");
  REQUIRE(fit.status == Status::kConverged);
  REQUIRE(fit.warnings.empty());
  constexpr Index kFree = 20;
  constexpr double kStep = 1e-4;
  const auto moved = [&](Index i, double along_i, Index j, double along_j) {
    std::vector<double> values = values_of(fit.estimates);
    values[i] += along_i * kStep;
    values[j] += along_j * kStep;
    return Model(values);
  };
  const auto loglik = [&](const Model& m) {
    return dense_loglik(data, m.structure, m.items, m.theta, m.rho);
  };
  const long double top = loglik(moved(0, 0, 0, 0));
  CHECK_NEAR(named(fit.metrics, "loglik").value, top, 1e-8);
  CHECK_NEAR(named(fit.metrics, "aic").value, 40 - 2 * top, 1e-7);
  CHECK_NEAR(named(fit.metrics, "bic").value, 20 * std::log(200) - 2 * top, 1e-7);
  CHECK_NEAR(named(fit.metrics, "bic_doubled").value, 40 * std::log(200) - 2 * top, 1e-7);

  Dense information(kFree, kFree);
  for (Index i = 0; i < kFree; ++i) {
    const long double above = loglik(moved(i, 1, i, 0));
    const long double below = loglik(moved(i, -1, i, 0));
    CHECK(std::abs(above - below) / (2 * kStep) * fit.estimates[i].se < 2e-3);
    information(i, i) = (2 * top - above - below) / (kStep * kStep);
    for (Index j = 0; j < i; ++j) {
      const long double both =
          (2 * top - loglik(moved(i, 1, j, 1)) - loglik(moved(i, -1, j, -1))) / (kStep * kStep);
      information(i, j) = information(j, i) = (both - information(i, i) - information(j, j)) / 2;
    }
  }
  const Dense covariance = information.inverse();
  for (Index i = 0; i < kFree; ++i) CHECK_NEAR(fit.estimates[i].se / std::sqrt(covariance(i, i)), 1, 1e-3);

  const auto check_derived = [&](double value, double se,
                                 const std::function<long double(const Model&)>& function) {
    Dense slopes(kFree, 1);
    for (Index i = 0; i < kFree; ++i)
      slopes(i, 0) = (function(moved(i, 1, i, 0)) - function(moved(i, -1, i, 0))) / (2 * kStep);
    CHECK_NEAR(value, function(moved(0, 0, 0, 0)), 1e-8);
    CHECK_NEAR(se / std::sqrt(slopes.cwiseProduct(covariance.lazyProduct(slopes)).sum()), 1, 1e-3);
  };
  const auto lagged = [](const Model& m, long double lag) -> Dense {
    return dense_exponential(-m.theta * lag).lazyProduct(m.rho);
  };
  const auto check_estimate = [&](const char* name,
                                  const std::function<long double(const Model&)>& function) {
    check_derived(named(fit.estimates, name).value, named(fit.estimates, name).se, function);
  };
  check_estimate("rho[a,b]", [](const Model& m) { return m.rho(0, 1); });
  check_estimate("sigma[b]", [](const Model& m) { return std::sqrt(2 * m.theta.row(1).dot(m.rho.col(1))); });
  check_estimate("half_life[b]", [&](const Model& m) {
    long double lag = 0;
    for (int bit = 0; bit < 60; ++bit)
      lag += lagged(m, lag + std::ldexp(4.0, -bit))(1, 1) > 0.5 ? std::ldexp(4.0, -bit) : 0;
    return lag;
  });
  const Row& a_then_b = fit.tables.at("curves").rows.at(1);
  CHECK(std::get<std::string>(a_then_b[0]) + std::get<std::string>(a_then_b[1]) == "ab");
  check_derived(number(a_then_b[3]), number(a_then_b[4]),
                [&](const Model& m) { return lagged(m, 0.7)(1, 0); });
}

TEST_CASE("factor scores are the dense posterior, also at unanswered occasions") {
  const Dataset data = small_data();
  const Fit fit = fit_of(data);
  const Model model(values_of(fit.estimates));
  auto row = fit.tables.at("states").rows.begin();
  for (const Person& person : data.persons) {
    const Dense expected = dense_scores(person, model.structure, model.items, model.theta, model.rho);
    for (Index i = 0; i < expected.rows(); row += i++ % 2) {
      CHECK_NEAR(number(row->at(2 + i % 2)), expected(i, 0), 1e-9);
      CHECK_NEAR(number(row->at(4 + i % 2)), std::sqrt(expected(i, 1)), 1e-9);
    }
  }
  CHECK(row == fit.tables.at("states").rows.end());
}

TEST_CASE("other units of time and of the items give the same fit") {
  const Dataset data = small_data();
  Dataset other = data;
  for (Person& person : other.persons) {
    for (double& time : person.times) time = 1.6e9 + 86400 * time;
    for (double& y : person.items) y = 1e4 + 25 * y;
  }
  const Fit fit = fit_of(data);
  const Fit scaled = fit_of(other);
  const std::map<std::string, double> factors = {{"lambda[y2]", 25},
                                                 {"var_u[y1]", 625},
                                                 {"var_e[y4]", 625},
                                                 {"theta[a,b]", 1.0 / 86400},
                                                 {"sigma[b]", 1 / std::sqrt(86400)},
                                                 {"rho[a,b]", 1},
                                                 {"half_life[a]", 86400}};
  for (const auto& [name, factor] : factors) {
    for (const auto field : {&Estimate::value, &Estimate::se, &Estimate::lower, &Estimate::upper}) {
      CHECK_NEAR(named(scaled.estimates, name).*field / factor, named(fit.estimates, name).*field, 1e-5);
    }
  }
  CHECK_NEAR(named(scaled.estimates, "mean[y3]").value, 1e4 + 25 * named(fit.estimates, "mean[y3]").value,
             1e-4);
}

TEST_CASE("with much data the bootstrap interval of sigma approaches the Wald interval") {
  const Dataset data = simulate(3000, R"({"kind": "random_gaps", "occasions": 15, "gap": [0.1, 1]})").data;
  const Estimate bootstrap =
      named(fit_of(data, R"(, "bootstrap": 100000, "level": 0.9)").estimates, "sigma[b]");
  CHECK_NEAR(bootstrap.lower, bootstrap.value - 1.644854 * bootstrap.se, 0.05 * bootstrap.se);
  CHECK_NEAR(bootstrap.upper, bootstrap.value + 1.644854 * bootstrap.se, 0.05 * bootstrap.se);
  CHECK(bootstrap.lower !=
        named(fit_of(data, R"(, "bootstrap": 0, "level": 0.9)").estimates, "sigma[b]").lower);
}

TEST_CASE("a maximum on a boundary is converged, with a warning that names the parameter") {
  const Dataset one_person = simulate(1, R"({"kind": "random_gaps", "occasions": 300, "gap": [0, 1]})").data;
  const Fit alone = fit_of(one_person);  // the mean takes all of the one random intercept
  CHECK(alone.status == Status::kConverged);
  CHECK(named(alone.estimates, "var_u[y1]").value == 0);
  CHECK(std::isnan(named(alone.estimates, "var_u[y1]").se));
  CHECK(warns(alone, "var_u[y1] is on the boundary at zero"));

  // A negative autocorrelation is beyond any OU process of one factor; the nearest is an infinitely fast one.
  Dataset zigzag = simulate(50, R"({"kind": "regular", "occasions": 10})").data.select({{"y1", "y2"}, {}});
  for (Person& person : zigzag.persons) {
    for (size_t i = 0; i < person.items.size(); ++i) person.items[i] += i % 4 < 2 ? 3 : -3;
  }
  FitContext context(Random(1));
  const Fit fast = make_ml(Settings::parse(R"({"factors": {"a": ["y1", "y2"]}})", ""))->fit(zigzag, context);
  CHECK(fast.status == Status::kConverged);
  CHECK(warns(fast, "theta[a,a] is not determined: the process is faster than the shortest gap"));
}

TEST_CASE("what the data cannot identify has no SE") {
  const Fit fit = fit_of(simulate(500, R"({"kind": "regular", "occasions": 1})").data);
  CHECK(std::isnan(named(fit.estimates, "theta[a,a]").se));
  CHECK(std::isnan(named(fit.estimates, "var_e[y1]").se));
  CHECK(named(fit.estimates, "mean[y1]").se > 0);
  CHECK(warns(fit, "no SE for"));
}

TEST_CASE("too few iterations is a status, and an item that never varies is an error") {
  Dataset data = small_data();
  const Fit fit = fit_of(data, R"(, "max_iterations": 2)");
  CHECK(fit.status == Status::kNotConverged);
  CHECK(warns(fit, "not converged: max_iterations"));
  for (Person& person : data.persons) {
    for (size_t i = 1; i < person.items.size(); i += 4) person.items[i] = 0.1;
  }
  check_refused([&] { fit_of(data); }, R"(item "y2" never varies)");
}

TEST_CASE("generated data have the moments of the stated model, and of the stored truth") {
  constexpr int kSampleSize = 100'000;
  const Simulation simulation = simulate(kSampleSize, R"({"kind": "regular", "occasions": 2, "gap": 0.3})");
  const Model stored(values_of(simulation.truth));
  CHECK(stored.items.lambda[2] > 0);
  // By hand from theta V + V theta' = diag(1, 4), with the determinant 2.28 and the trace 4.
  const Dense v = square_matrix({11.92, -7.0, -7.0, 16.36}) / 18.24L;
  const Dense theta = square_matrix({1, 0.4, 1.8, 3});
  const std::vector<double> lambda = {1.2, 1.8, -1, 2};
  for (Index lag = 0; lag < 2; ++lag) {
    const Dense stated = dense_exponential(-theta * 0.3L * lag).lazyProduct(v);
    const Dense rescaled = dense_exponential(-stored.theta * 0.3L * lag).lazyProduct(stored.rho);
    for (Index entry = 0; entry < 16; ++entry) {
      const Index j = entry / 4;
      const Index k = entry % 4;
      const long double common = lambda[j] * lambda[k] * stated(j / 2, k / 2);
      CHECK_NEAR(stored.items.lambda[j] * stored.items.lambda[k] * rescaled(j / 2, k / 2), common, 1e-12);
      double moment = 0;
      for (const Person& p : simulation.data.persons)
        moment += (p.items[4 * lag + j] - stored.items.mean[j]) * (p.items[k] - stored.items.mean[k]);
      CHECK_NEAR(moment / kSampleSize, common + (j == k ? (lag == 0 ? 1.5 : 1) : 0),
                 0.09);  // 4 SEs of the largest
    }
  }
}

TEST_CASE("an impossible truth is refused") {
  const auto with = [](const std::string& theta, const std::string& lambda) {
    simulate(1, R"({"kind": "regular", "occasions": 1})",
             fmt::format(R"("lambda": {}, "var_u": 1, "var_e": 1, "sigma": 1, "theta": {})", lambda, theta));
  };
  check_refused([&] { with("[[1, 0], [0, -0.21]]", "1"); },
                "/truth/theta: eigenvalue -0.21 has no positive real part");
  check_refused([&] { with("[1, 2]", "1"); }, "expected a 2 x 2 matrix");
  check_refused([&] { with("[[1, 0], [0, 1]]", "[1, 2]"); },
                "/truth/lambda: expected one value for each of y1, y2, y3, y4");
}

}  // namespace ildsim::test
