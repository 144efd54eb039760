// The sampler for diaries, against plain NUTS on the filter that takes every step, and against quadrature.
#include <Eigen/LU>

#include "models/families/dsem/problem.hpp"
#include "models/inference/nuts/person_watch.hpp"
#include "models/inference/nuts/shared_warmup.hpp"
#include "models/inference/nuts/start.hpp"
#include "tests/models/families/dsem/dsem_support.hpp"
#include "tests/support/posterior_checks.hpp"

namespace ildsim::test {
namespace {

constexpr size_t kAlwaysInTurns = 0, kAlwaysTogether = 1'000'000;

mcmc::NutsSettings with_draws(int draws) {
  return mcmc::NutsSettings(Settings(Json{{"draws", draws}}, "m.json"));
}

multilevel::Sample sample_diaries(const dsem::Problem& problem, int draws, size_t most_together) {
  const multilevel::KernelLayout layout(problem.compiled.model, problem.panel, chosen_simd());
  REQUIRE(layout.gaps);
  multilevel::Posterior posterior(layout);
  FitContext context{Random(1)};
  context.tables = {"persons"};
  return sample_after_shared_warmup(posterior, with_draws(draws), 0, context, most_together);
}

Fit sample_step_by_step(const dsem::Problem& problem, int draws) {
  const multilevel::KernelLayout layout(problem.compiled.model, problem.panel, chosen_simd(),
                                        multilevel::States::kIntegrated, multilevel::Shortcuts::kNone);
  multilevel::Posterior posterior(layout);
  FitContext context{Random(2)};
  const mcmc::NutsSettings settings = with_draws(draws);
  const mcmc::Approximation start = approximate(posterior, {});
  const multilevel::MakeChain make = [&](multilevel::Posterior& own, mcmc::Recorder& recorder,
                                         const Random& random) {
    return std::make_unique<mcmc::NutsSampler>(own, recorder, start, settings, random, StopToken());
  };
  return run_chains(posterior, make, settings.chain_options, 0, context).fit;
}

// Every third step is a night, and a fifth of the rest is missed.
dsem::Problem with_gaps(const Json& study) {
  Dataset data = simulate_dsem(study).data;
  Random random(5);
  for (Person& person : data.persons) {
    const size_t width = data.variables.items.size();
    for (size_t row = 1; row < person.occasions(); ++row) {
      if (row % 9 >= 6 || random.uniform() < 0.2) std::fill_n(&person.items[row * width], width, kMissing);
    }
  }
  return {dsem::Specification(Settings(Json{{"equations", study["equations"]}}, "m.json")), data};
}

const char* const kObservedStudy = R"-({
  "equations": {"observed": ["y", "z"], "within": ["y = a*y[-1] + b*z[-1] + normal(s)", "z = c*z[-1] + normal(t)"],
    "persons": ["mean(y) = m1 + normal(tau1)", "mean(z) = m2 + normal(tau2)", "a = a0 + normal(tau3)",
                "b = b0 + normal(tau4)", "log(s) = s0 + normal(tau5)"],
    "correlated": [["y", "z"], ["mean(y)", "mean(z)"]]},
  "persons": 30, "schedule": {"kind": "regular", "occasions": 90},
  "truth": {"m1": 1, "m2": 0, "a0": 0.3, "b0": 0.2, "c": 0.4, "s0": 0, "t": 1, "tau1": 1, "tau2": 1, "tau3": 0.15,
            "tau4": 0.1, "tau5": 0.3, "cor[y,z]": 0.4, "cor[mean(y),mean(z)]": -0.3}})-";
const char* const kFactorStudy = R"-({
  "equations": {"observed": ["y", "z"], "within": ["y = f + normal(e1)", "z = l*f + normal(e2)", "f = a*f[-1] + normal(s)"],
    "persons": ["mean(y) = m1 + normal(tau1)", "mean(z) = m2 + normal(tau2)", "atanh(a) = a0 + normal(tau3)",
                "log(s) = s0 + normal(tau4)"]},
  "persons": 24, "schedule": {"kind": "regular", "occasions": 90},
  "truth": {"m1": 1, "m2": 0, "a0": 0.5, "s0": 0, "l": 0.8, "e1": 0.6, "e2": 0.6, "tau1": 1, "tau2": 1, "tau3": 0.2,
            "tau4": 0.3}})-";

TEST_CASE("the sampler for diaries finds the posterior of the general filter, in turns or not") {
  for (const char* study : {kObservedStudy, kFactorStudy}) {
    const dsem::Problem problem = with_gaps(Json::parse(study));
    const Fit expected = sample_step_by_step(problem, 1000);
    for (const size_t most_together : {kAlwaysInTurns, kAlwaysTogether}) {
      const Fit found = sample_diaries(problem, 1500, most_together).fit;
      CHECK(found.status == Status::kConverged);
      for (const Estimate& own : found.estimates) {
        const Estimate& other = named(expected.estimates, own.name);
        INFO(own.name, " with at most ", most_together, " together");
        CHECK_NEAR(own.value, other.value, 4 * own.se * std::sqrt(1 / own.ess_bulk + 1 / other.ess_bulk));
        CHECK_NEAR(own.se / other.se, 1, 4 * std::sqrt(1 / own.ess_tail + 1 / other.ess_tail));
      }
    }
  }
}

TEST_CASE(
    "centring through the precisions gives the density, gradient and points of centring through the "
    "loadings") {
  Json study = Json::parse(kObservedStudy);
  const Dataset data = simulate_dsem(study).data;
  study["equations"]["persons"][3] = "b = b0 + b1*a + normal(tau4)";
  study["equations"]["correlated"][1] = {"s", "mean(z)", "mean(y)"};
  const dsem::Problem problem(
      dsem::Specification(Settings(Json{{"equations", study["equations"]}}, "m.json")), data);
  for (const Simd simd : available_simd()) {
    const multilevel::KernelLayout layout(problem.compiled.model, problem.panel, simd);
    multilevel::KernelLayout general = layout;
    for (multilevel::Block& block : general.levels[multilevel::kPersons].blocks) {
      REQUIRE(block.precisions.size() > block.noises.size());
      block.precisions.clear();
    }
    multilevel::Posterior direct(layout);
    Random random(1);
    Eigen::MatrixXd at = direct.position(random_point(direct, random));
    direct.recentre(at);
    multilevel::Posterior expected(general, direct);
    const Eigen::VectorXd point = random_point(direct, random), position = expected.position(point);
    CHECK(direct.position(point).isApprox(position, 1e-10));
    CHECK(direct.point(position).isApprox(point, 1e-10));
    Eigen::VectorXd gradient, other;
    CHECK_NEAR(direct.log_density(position, gradient), expected.log_density(position, other), 1e-7);
    CHECK(gradient.isApprox(other, 1e-9));
    check_gradient(direct, position);
  }
}

TEST_CASE("a funnel rescales the correlations of its SD, and leaves the posterior as it is") {
  Json study = Json::parse(kObservedStudy);
  const Dataset data = simulate_dsem(study).data;
  study["equations"]["correlated"][1] = {"mean(y)", "s", "a"};
  const dsem::Problem problem(
      dsem::Specification(Settings(Json{{"equations", study["equations"]}}, "m.json")), data);
  const multilevel::KernelLayout layout(problem.compiled.model, problem.panel, chosen_simd());
  const auto& parameters = layout.model.parameters;
  const auto place = [&](const char* name) {
    const auto found = std::ranges::find(parameters, name, &multilevel::Parameter::name);
    REQUIRE(found != parameters.end());
    return found - parameters.begin();
  };
  const std::set<Eigen::Index> correlations = {place("cor[mean(y),s]"), place("cor[s,a]")};
  const Eigen::Index sd = place("tau5");

  // Draws of a funnel, in which these correlations have the SD exp(-x / 2) at the SD's coordinate x.
  multilevel::Posterior plain(layout), rescaled(layout);
  Random random(1);
  Eigen::MatrixXd draws(plain.size(), 200), gradients = Eigen::MatrixXd::Zero(plain.size(), 200);
  for (Eigen::Index i = 0; i < draws.cols(); ++i) {
    draws.col(i) = plain.position(random_point(plain, random));
    const double x = 0.3 * random.normal();
    draws(sd, i) = x - 2;
    for (const Eigen::Index j : correlations) {
      const double w = random.normal();
      draws(j, i) = w * std::exp(-x / 2);
      gradients(j, i) = -w * std::exp(x / 2);
      gradients(sd, i) += (1 - w * w) / 2;
    }
  }
  const Eigen::VectorXd before = draws.col(0);
  rescaled.fit_funnels(draws, gradients);
  const Eigen::VectorXd after = draws.col(0);
  for (Eigen::Index k = 0; k < plain.shared(); ++k)
    CHECK((after[k] != before[k]) == correlations.contains(k));
  CHECK(gradients.row(sd).norm() < 0.2 * std::sqrt(200));  // it was 1 for each draw
  CHECK(rescaled.point(after).isApprox(plain.point(before), 1e-12));
  CHECK(rescaled.position(plain.point(before)).isApprox(after, 1e-10));

  const Eigen::Index shared = plain.shared();
  Eigen::MatrixXd jacobian(shared, shared);
  for (Eigen::Index k = 0; k < shared; ++k) {
    const Eigen::VectorXd step = 1e-5 * Eigen::VectorXd::Unit(after.size(), k);
    jacobian.col(k) =
        (plain.position(rescaled.point(after + step)) - plain.position(rescaled.point(after - step)))
            .head(shared) /
        2e-5;
  }
  Eigen::VectorXd unused;
  CHECK_NEAR(rescaled.log_density(after, unused),
             plain.log_density(before, unused) + std::log(jacobian.determinant()), 1e-6);
  check_gradient(rescaled, after);
}

TEST_CASE("a shear leaves the points as they are, and the gradient exact") {
  // The slope of a covariate that differs mostly between persons trades off with their means.
  Random random(1);
  Dataset data{{{"y"}, {"x"}}, {}};
  for (int i = 0; i < 20; ++i) {
    Person& person = data.persons.emplace_back();
    const double level = 3 * random.normal(), mean = random.normal();
    for (int t = 0; t < 30; ++t) {
      person.times.push_back(t);
      person.covariates.push_back(level + 0.2 * random.normal());
      person.items.push_back(mean + random.normal());
    }
  }
  const Json method = Json::parse(
      R"-({"equations": {"observed": ["y"], "covariates": ["x"], "within": ["y = b*x + normal(s)"]}})-");
  const dsem::Problem problem(dsem::Specification(Settings(method, "m.json")), data);
  const multilevel::KernelLayout layout(problem.compiled.model, problem.panel, chosen_simd());
  multilevel::Posterior plain(layout);
  const mcmc::Approximation start = approximate_to_convergence(plain, {});
  Eigen::MatrixXd draws(plain.size(), 200), gradients = draws;
  Eigen::VectorXd gradient;
  for (Eigen::Index i = 0; i < draws.cols(); ++i) {
    draws.col(i) = start.draw(plain, Random(static_cast<uint64_t>(i)));
    plain.log_density(draws.col(i), gradient);
    gradients.col(i) = gradient;
  }
  multilevel::Posterior sheared(plain);
  const Eigen::VectorXd before = draws.col(0);
  sheared.fit_shear(draws, gradients);
  REQUIRE((draws.col(0) - before).norm() > 0.1);
  CHECK((sheared.point(draws.col(0)) - plain.point(before)).norm() < 1e-10);
  CHECK((sheared.position(plain.point(before)) - draws.col(0)).norm() < 1e-9);
  CHECK_NEAR(sheared.log_density(draws.col(0), gradient), plain.log_density(before, gradient), 1e-8);
  check_gradient(sheared, draws.col(0));
}

TEST_CASE("the persons and effects on which chains disagree are named, the worst first") {
  dsem::Problem problem = with_gaps(Json::parse(kFactorStudy));
  const size_t persons = problem.panel.persons.size();
  for (size_t i = 0; i < persons; ++i) problem.panel.persons[i].id = "p" + std::to_string(i);
  const multilevel::KernelLayout layout(problem.compiled.model, problem.panel, chosen_simd());
  std::vector<multilevel::PersonWatch> chains(4);
  Random random(1);
  for (size_t draw = 0; draw < 800; ++draw) {
    std::vector<double> effects(4 * persons);
    random.fill_normal(effects);
    effects[2 * persons + 5] += draw % 4 == 0 ? 8 : 0;
    effects[3 * persons + 1] += draw % 4 == 2 ? 1 : 0;
    chains[draw % 4].add(effects);
  }
  CHECK(unsettled_persons(layout, chains, false) == "persons p5 (a), p1 (s)");
  CHECK(unsettled_persons(layout, chains, true) == "person p5 (a)");
}

// Person 0 mostly answers at every second step, which shows the square of the autoregression and not its
// sign.
TEST_CASE("every chain visits both modes of a person, each as often as its weight says") {
  Random random(1);
  Dataset data{{{"y", "z"}, {}}, {}};
  for (int i = 0; i < 9; ++i) {
    Person& person = data.persons.emplace_back();
    double y = 0;
    for (int t = 0; t < 100; ++t) {
      y = (i == 0 ? 0.75 : 0.2) * y + random.normal();
      if (i == 0 && t % 2 == 1 && t > 1) continue;
      person.times.push_back(t);
      person.items.insert(person.items.end(), {y, random.normal()});
    }
  }
  const Json method = Json::parse(R"-({"equations": {"observed": ["y", "z"], "initial": {"y": 1},
    "within": ["y = a*y[-1] + normal(1)", "z = normal(s)"],
    "persons": ["mean(y) = 0", "a = 0.1 + normal(0.5)"]}})-");
  const dsem::Problem problem(dsem::Specification(Settings(method, "m.json")), data);

  const Person& person = data.persons[0];
  const auto density = [&](double a) {
    double deviance = std::pow((a - 0.1) / 0.5, 2);
    for (size_t row = 1; row < person.occasions(); ++row) {
      const bool is_gap = person.times[row] - person.times[row - 1] == 2;
      const double variance = is_gap ? 1 + a * a : 1;
      deviance +=
          std::log(variance) +
          std::pow(person.items[2 * row] - (is_gap ? a * a : a) * person.items[2 * row - 2], 2) / variance;
    }
    return std::exp(-deviance / 2);
  };
  double negative = 0, total = 0, peak = 0;
  for (int k = -1500; k < 1500; ++k) {
    const double height = density((k + 0.5) / 1000);
    (k < 0 ? negative : total) += height;
    peak = std::max(peak, height);
  }
  const double share = negative / (negative + total);
  REQUIRE(std::min(share, 1 - share) > 0.03);
  REQUIRE(density(0) < 1e-6 * peak);

  const auto unit =
      static_cast<size_t>(std::ranges::find(problem.panel.persons, 0, &multilevel::Series::source) -
                          problem.panel.persons.begin());
  for (const size_t most_together : {kAlwaysInTurns, kAlwaysTogether}) {
    const std::vector<multilevel::Snapshot> draws = sample_diaries(problem, 2000, most_together).snapshots;
    double overall = 0;
    for (size_t chain = 0; chain < 4; ++chain) {
      const auto own = std::span(draws).subspan(chain * draws.size() / 4, draws.size() / 4);
      const auto count =
          std::ranges::count_if(own, [&](const auto& draw) { return draw.effects[0][unit] < 0; });
      CHECK(count > 0);
      CHECK(count < std::ssize(own));
      overall += static_cast<double>(count) / static_cast<double>(draws.size());
    }
    CHECK_NEAR(overall, share, 4 * std::sqrt(share * (1 - share) / static_cast<double>(draws.size())));
  }
}

}  // namespace
}  // namespace ildsim::test
