#include <Eigen/Dense>
#include <boost/math/distributions.hpp>
#include <nlohmann/json.hpp>

#include "models/inference/mcmc/diagnostics.hpp"
#include "models/inference/mcmc/prior.hpp"
#include "models/inference/mcmc/transform.hpp"
#include "models/inference/nuts/chain.hpp"
#include "models/inference/nuts/nuts_sampler.hpp"
#include "models/inference/nuts/variance_sum_transform.hpp"
#include "tests/support/checks.hpp"

namespace ildsim::test {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

mcmc::Prior prior(const std::string& text) { return mcmc::Prior::read(Settings(Json(text), "m.json")); }

template <class Distribution>
void check_prior(const std::string& text, const Distribution& distribution) {
  INFO(text);
  const mcmc::Prior read = prior(text);
  CHECK(read.text() == text);
  double slope = 0, unused = 0;
  const double change = read.log_density(0.7, slope) - read.log_density(0.2, unused);
  CHECK_NEAR(change, std::log(distribution(0.7) / distribution(0.2)), 1e-12);
  CHECK_NEAR(slope, (read.log_density(0.7 + 1e-6, unused) - read.log_density(0.7 - 1e-6, unused)) / 2e-6,
             1e-7);
}

TEST_CASE("priors have Boost's densities") {
  namespace math = boost::math;
  check_prior("normal(1, 2) > 0", [](double x) { return pdf(math::normal(1, 2), x); });
  check_prior("student_t(4, -1, 2) < 3", [](double x) { return pdf(math::students_t(4), (x + 1) / 2); });
  check_prior("cauchy(0.5, 2) > -1 < 1", [](double x) { return pdf(math::cauchy(0.5, 2), x); });
  check_prior("lognormal(-1, 0.5)", [](double x) { return pdf(math::lognormal(-1, 0.5), x); });
  check_prior("gamma(3, 4)", [](double x) { return pdf(math::gamma_distribution<>(3, 0.25), x); });
  check_prior("exponential(3)", [](double x) { return pdf(math::exponential(3), x); });
  check_prior("uniform(0, 2)", [](double) { return 0.5; });
  check_prior("lkj(3)", [](double x) { return pdf(math::beta_distribution<>(3, 3), (x + 1) / 2); });
}

TEST_CASE("a prior that cannot be read says why") {
  check_refused([] { prior("nromal(0, 1)"); }, "normal");
  check_refused([] { prior("normal(1)"); }, "normal(mean, sd)");
  check_refused([] { prior("normal"); }, "normal(mean, sd)");
  check_refused([] { prior("normal(0, -1)"); }, "must be positive");
  check_refused([] { prior("uniform(1, 0)"); }, "must end above");
  check_refused([] { prior("normal(0, 1) T[0,]"); }, "not a truncation");
  check_refused([] { prior("gamma(1, 1) < 0"); }, "no possible value");
}

TEST_CASE("a transform is inverted, and its Jacobian is its derivative") {
  std::vector<double> draws = {0.6, 0.7, 0.75, 0.9, 1};
  for (mcmc::Transform transform :
       {mcmc::Transform(-HUGE_VAL, HUGE_VAL, 2), mcmc::Transform(0.5, HUGE_VAL, 2),
        mcmc::Transform(-HUGE_VAL, 3, 2), mcmc::Transform(-1, 2, 1)}) {
    for (int round = 0; round < 2; ++round, transform.tune(draws)) {
      const auto origin = transform.apply(0);
      for (const double x : {-5.0, -0.3, 0.4, 6.0}) {
        const auto here = transform.apply(x), above = transform.apply(x + 1e-5),
                   below = transform.apply(x - 1e-5);
        CHECK_NEAR(transform.invert(here.value), x, 1e-9);
        CHECK_NEAR(here.slope, (above.value - below.value) / 2e-5, 1e-7 * std::abs(here.slope));
        CHECK_NEAR(here.log_jacobian - origin.log_jacobian, std::log(here.slope / origin.slope), 1e-12);
        CHECK_NEAR(here.log_jacobian_slope, (above.log_jacobian - below.log_jacobian) / 2e-5, 1e-8);
      }
    }
  }
}

MatrixXd random_matrix(Eigen::Index rows, Eigen::Index columns, Random& random) {
  MatrixXd result(rows, columns);
  random.fill_normal({result.data(), static_cast<size_t>(result.size())});
  return result;
}

TEST_CASE("the metric recovers a normal's covariance exactly, from any few points") {
  Random random(1);
  const MatrixXd root = random_matrix(4, 8, random);
  MatrixXd covariance = MatrixXd::Zero(6, 6);
  covariance.topLeftCorner(4, 4) = root * root.transpose();
  covariance.diagonal().tail(2) << 1e-4, 900;
  const MatrixXd draws = random_matrix(6, 15, random);
  const mcmc::Metric metric = mcmc::estimate_metric(draws, -covariance.inverse() * draws,
                                                    {MatrixXd::Identity(4, 4), VectorXd::Ones(2)});
  CHECK((metric.shared * metric.shared.transpose()).isApprox(covariance.topLeftCorner(4, 4), 1e-3));
  CHECK(metric.scales.isApprox(VectorXd{{0.01, 30}}, 1e-9));
}

TEST_CASE("with many leading coordinates it finds the directions that differ, from fewer points than that") {
  constexpr Eigen::Index kLeading = 150, kSize = 160;
  Random random(1);
  MatrixXd axes = MatrixXd::Zero(kSize, 2);
  axes.topRows(kLeading) = random_matrix(kLeading, 2, random).colwise().normalized();
  const VectorXd sds = random_matrix(kSize, 1, random).array().exp();
  const MatrixXd root = sds.asDiagonal() * (MatrixXd::Identity(kSize, kSize) +
                                            axes * VectorXd{{7, -0.85}}.asDiagonal() * axes.transpose());
  const MatrixXd normals = random_matrix(kSize, 120, random);
  const mcmc::Metric metric = mcmc::estimate_metric(root * normals, -root.inverse().transpose() * normals,
                                                    mcmc::Metric::diagonal(VectorXd::Ones(kSize), kLeading));
  MatrixXd whitened(kSize, kSize);
  for (Eigen::Index k = 0; k < kSize; ++k) whitened.col(k) = metric.whiten(root.col(k));
  const VectorXd left = Eigen::JacobiSVD<MatrixXd>(whitened).singularValues();
  CHECK(left.maxCoeff() / left.minCoeff() < 5);  // a diagonal metric leaves about 8 / 0.15

  const VectorXd y = normals.col(0), gradient = normals.col(1);
  VectorXd x, pulled;
  metric.colour(y, x);
  metric.whiten_gradient(gradient, pulled);
  CHECK(metric.whiten(x).isApprox(y, 1e-10));
  CHECK_NEAR(pulled.dot(y), gradient.dot(x), 1e-9);
}

TEST_CASE("split steps keep the energy of a standard normal wherever its centre is, in any dimension") {
  const mcmc::LogDensity normal = [](const VectorXd& x, VectorXd& gradient) {
    gradient = 3 - x.array();
    return -0.5 * gradient.squaredNorm();
  };
  Random random(1);
  mcmc::State state{random_matrix(5000, 1, random).array() + 3, {}};
  state.log_density = normal(state.position, state.gradient);
  const VectorXd first = state.position;
  CHECK(mcmc::Nuts(10, mcmc::Integrator::kSplit).transition(normal, 1, state, random).acceptance > 1 - 1e-8);
  CHECK((state.position - first).norm() > 10);
}

// x0 is the log of a gamma(2) variable, x1 is 100 x0 plus standard normal noise, and x2 is normal with SD
// 0.01.
struct Skewed final : mcmc::Target {
  double log_density(const VectorXd& x, VectorXd& gradient) override {
    const double noise = x[1] - 100 * x[0];
    gradient = VectorXd{{2 - std::exp(x[0]) + 100 * noise, -noise, -1e4 * x[2]}};
    return 2 * x[0] - std::exp(x[0]) - 0.5 * noise * noise - 0.5e4 * x[2] * x[2];
  }
};

TEST_CASE("NUTS adapts to a skewed, correlated target and has its moments") {
  constexpr size_t kDraws = 100'000;
  Skewed target;
  mcmc::Chain chain(target, VectorXd::Ones(3), {MatrixXd::Identity(2, 2), VectorXd::Ones(1)}, {}, Random(1),
                    {});
  chain.warm_up(400);
  std::vector<std::vector<double>> values(4);
  double acceptance = 0, gradients = 0;
  for (size_t i = 0; i < kDraws; ++i) {
    const mcmc::Move move = chain.draw();
    acceptance += move.acceptance / kDraws;
    gradients += 1.0 * move.gradients / kDraws;
    const VectorXd& x = chain.position();
    values[0].push_back(std::exp(x[0]));
    values[1].push_back(x[0] < -1 ? 1 : 0);
    values[2].push_back(std::pow(x[1] - 100 * x[0], 2));
    values[3].push_back(1e4 * x[2] * x[2]);
  }
  CHECK_NEAR(acceptance, 0.8, 0.1);
  CHECK(gradients < 8);
  const std::vector<double> expected = {2, boost::math::gamma_p(2, std::exp(-1)), 1, 1};
  for (size_t k = 0; k < values.size(); ++k) {
    const Estimate estimate = mcmc::Diagnostics(1, kDraws).summarise("", values[k], 0.95);
    CHECK_NEAR(estimate.value, expected[k], 4 * estimate.se / std::sqrt(estimate.ess_bulk));
  }
}

// x0 is standard normal, and x1 is normal with the SD exp(x0).
// x0 is standard normal, and the log of x1's SD.
double funnel(const VectorXd& x, VectorXd& gradient) {
  const double precision = std::exp(-2 * x[0]), square = x[1] * x[1] * precision;
  gradient = VectorXd{{square - 1 - x[0], -x[1] * precision}};
  return -x[0] - 0.5 * (x[0] * x[0] + square);
}

TEST_CASE("steps in parts reach the neck of a funnel, where the step size is many times too large") {
  constexpr size_t kDraws = 400'000;
  mcmc::Nuts nuts(10);
  mcmc::State state{VectorXd::Zero(2), {}};
  state.log_density = funnel(state.position, state.gradient);
  Random random(1);
  std::vector<std::vector<double>> values(4);
  size_t divergences = 0;
  for (size_t i = 0; i < kDraws; ++i) {
    divergences += nuts.transition(funnel, 0.7, state, random).divergent ? 1 : 0;
    const VectorXd& x = state.position;
    values[0].push_back(x[0]);
    values[1].push_back(x[0] * x[0]);
    values[2].push_back(x[0] < -2 ? 1 : 0);  // a whole step is unstable below -1.05
    values[3].push_back(x[1] * x[1] * std::exp(-2 * x[0]));
  }
  CHECK(divergences < kDraws / 1000);
  const std::vector<double> expected = {0, 1, cdf(boost::math::normal(), -2), 1};
  for (size_t k = 0; k < values.size(); ++k) {
    const Estimate estimate = mcmc::Diagnostics(1, kDraws).summarise("", values[k], 0.95);
    CHECK_NEAR(estimate.value, expected[k], 4 * estimate.se / std::sqrt(estimate.ess_bulk));
  }
}

TEST_CASE("trajectories of a set length move exact draws of a funnel, and leave them exact") {
  constexpr int kDraws = 300'000;
  mcmc::Nuts nuts(10, mcmc::Integrator::kSplit);
  Random random(1);
  Eigen::Array3d errors = Eigen::Array3d::Zero();
  double correlation = 0;
  for (int i = 0; i < kDraws; ++i) {
    const double first = random.normal();
    mcmc::State state{VectorXd{{first, std::exp(first) * random.normal()}}, {}};
    state.log_density = funnel(state.position, state.gradient);
    for (const size_t steps : {1, 2, 4}) nuts.hmc_transition(funnel, 0.7, steps, state, random);
    const double x = state.position[0], y = state.position[1] / std::exp(x);
    errors += Eigen::Array3d{x, (x * x - 1) / std::sqrt(2), (y * y - 1) / std::sqrt(2)} / std::sqrt(kDraws);
    correlation += first * x / kDraws;
  }
  CHECK(errors.abs().maxCoeff() < 4);
  CHECK(correlation < 0.7);
}

TEST_CASE("a trajectory of a set length is no longer than the deepest tree") {
  mcmc::State state{VectorXd::Zero(2), {}};
  state.log_density = funnel(state.position, state.gradient);
  Random random(1);
  for (const size_t steps : {7, 8}) {
    const mcmc::Move move = mcmc::Nuts(3).hmc_transition(funnel, 0.01, steps, state, random);
    CHECK(move.gradients == 7);
    CHECK(move.cut_short == (steps == 8));
  }
}

// A standard normal with no density beyond 2.
struct Walled final : mcmc::Target, mcmc::Recorder {
  double log_density(const VectorXd& x, VectorXd& gradient) override {
    gradient = -x;
    return x[0] < 2 ? -0.5 * x.squaredNorm() : -HUGE_VAL;
  }
  void record(const VectorXd& x, std::span<double> values) override { values[0] = x[0]; }
  void forget() override { ++restarts; }
  int restarts = 0;
};

TEST_CASE("a wall is a divergence, and leads to smaller steps unless the acceptance is stated") {
  for (const bool stated : {true, false}) {
    Walled target;
    const mcmc::Approximation start{VectorXd::Zero(2), {MatrixXd::Identity(2, 2), {}}};
    const mcmc::NutsSettings settings(
        Settings(stated ? Json{{"target_acceptance", 0.8}} : Json::object(), "m.json"));
    FitContext context(Random(1));
    std::vector<std::unique_ptr<mcmc::Sampler>> chains;
    chains.push_back(
        std::make_unique<mcmc::NutsSampler>(target, target, start, settings, Random(1), context.stop));
    const Fit fit = sample(chains, {{"x"}, 1}, settings.chain_options, 0, context);
    CHECK(std::ranges::find(fit.metrics, "divergences", &NamedValue::name)->value > 0);
    CHECK(target.restarts == (stated ? 0 : 2));
  }
}

TEST_CASE(
    "the ridge of two variances with a known sum is found and straightened, and a straight one is left") {
  Random random(1);
  const std::vector<size_t> candidates = {0, 1, 2};
  MatrixXd draws = random_matrix(3, 100, random), gradients = -draws;
  for (Eigen::Index i = 0; i < draws.cols(); ++i) {
    // The log of the total SD is normal with SD 0.02, and the difference of the two log SDs is standard
    // normal.
    const double total = 0.02 * draws(0, i), difference = draws(2, i),
                 share = 1 / (1 + std::exp(-2 * difference));
    draws(0, i) = total + 0.5 * std::log(share);
    draws(2, i) = draws(0, i) - difference;
    gradients(0, i) = -2500 * total * share - difference;
    gradients(2, i) = -2500 * total * (1 - share) + difference;
  }
  const mcmc::VarianceSumTransform ridges(draws, gradients, candidates);
  for (Eigen::Index i = 0; i < draws.cols(); ++i) {
    const std::vector<double> given(draws.col(i).begin(), draws.col(i).end());
    std::vector<double> values = given, gradient(gradients.col(i).begin(), gradients.col(i).end());
    ridges.straighten(values);
    CHECK_NEAR(values[0] + values[2], std::log((std::exp(2 * given[0]) + std::exp(2 * given[2])) / 2), 1e-12);
    ridges.straighten_gradient(given, gradient);
    CHECK_NEAR(gradient[2] - gradient[0], 2 * (given[0] - given[2]), 1e-9);
    ridges.bend(values);
    for (const size_t k : candidates) CHECK_NEAR(values[k], given[k], 1e-12);
  }

  const MatrixXd root{{1, 0, 0}, {-1, 0.05, 0}, {0, 0, 1}};
  draws = root * random_matrix(3, 100, random);
  std::vector<double> values = {1, 2, 3};
  mcmc::VarianceSumTransform(draws, -(root * root.transpose()).inverse() * draws, candidates)
      .straighten(values);
  CHECK(values == std::vector<double>{1, 2, 3});
}

std::vector<double> autoregression(size_t count, double phi) {
  Random random(3);
  std::vector<double> values = {0};
  while (values.size() < count) values.push_back(phi * values.back() + random.normal());
  return values;
}

TEST_CASE("the ESS of an autoregression is its closed form, also when it is slow enough to need the FFT") {
  for (const double phi : {-0.3, 0.5, 0.995}) {
    constexpr size_t kDraws = 250'000;
    const Estimate estimate =
        mcmc::Diagnostics(4, kDraws).summarise("", autoregression(4 * kDraws, phi), 0.95);
    CHECK(estimate.ess_bulk ==
          doctest::Approx(4 * kDraws * (1 - phi) / (1 + phi)).epsilon(phi > 0.9 ? 0.15 : 0.02));
    CHECK(estimate.rhat < 1.01);
  }
}

TEST_CASE("with very few draws, the ESS and R-hat are those of the R package posterior") {
  struct Expected {
    size_t draws;
    double bulk, tail, rhat;
  };
  // From its version 1.4.0, for matrix(sin(0.37 * i * i) + 0.5 * sin(0.3 * i), draws) with i in 1:(4 *
  // draws).
  for (const auto [draws, bulk, tail, rhat] : {Expected{6, 12, 12, 1.22435385},
                                               {7, 12, 12, 1.26637691},
                                               {10, 20, 20, 1.01123842},
                                               {11, 20, 20, 1.04160664},
                                               {12, 37.323328, 50.453762, 1.11585608},
                                               {13, 32.021711, 47.583965, 1.12399523},
                                               {16, 74.981726, 73.240642, 1.02205112},
                                               {40, 131.716909, 88.190678, 1.00295085}}) {
    std::vector<double> values;
    for (size_t i = 1; i <= 4 * draws; ++i)
      values.push_back(std::sin(0.37 * static_cast<double>(i * i)) +
                       0.5 * std::sin(0.3 * static_cast<double>(i)));
    const Estimate estimate = mcmc::Diagnostics(4, draws).summarise("", values, 0.95);
    CHECK_NEAR(estimate.ess_bulk, bulk, 1e-5);
    CHECK_NEAR(estimate.ess_tail, tail, 1e-5);
    CHECK_NEAR(estimate.rhat, rhat, 1e-7);
  }
}

TEST_CASE("R-hat sees a chain with another mean, or another spread") {
  const mcmc::Diagnostics diagnostics(4, 1001);
  std::vector<double> shifted = autoregression(4004, 0), widened = shifted;
  for (size_t i = 0; i < 1001; ++i) {
    shifted[i] += 1;
    widened[i] *= 3;
  }
  CHECK(diagnostics.summarise("", shifted, 0.95).rhat > 1.05);
  CHECK(diagnostics.summarise("", widened, 0.95).rhat > 1.05);
  CHECK(std::isnan(diagnostics.summarise("", std::vector<double>(4004, 1), 0.95).rhat));
  CHECK(mcmc::Diagnostics(1, 1).summarise("", std::vector<double>{2}, 0.95).value == 2);
}

}  // namespace
}  // namespace ildsim::test
