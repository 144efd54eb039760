// The samplers that keep the states, against the Kalman filter's likelihood, which is tested on its own.
#include <Eigen/Cholesky>
#include <nlohmann/json.hpp>

#include "models/families/dsem/problem.hpp"
#include "models/inference/gibbs/point.hpp"
#include "tests/models/families/dsem/dense_dsem.hpp"
#include "tests/support/posterior_checks.hpp"

namespace ildsim::test {
namespace {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;
using multilevel::KernelLayout;
using multilevel::Posterior;

// Every third model has complete data, and the instruction sets take turns.
template <class Check>
void for_random_models(size_t count, const Check& check) {
  const std::vector<Simd> sets = available_simd();
  for (size_t seed = 0; seed < count; ++seed) {
    const Random random(seed);
    const RandomDsem model(random, seed % 3, 1 + seed / 3 % 2, 1 + seed % 4 / 2, seed % 2 == 1);
    const Dataset data = model.data(random.stream(1), seed % 7 == 0 ? 11 : 5, 8, seed / 2 % 3 == 0 ? 0 : 0.2);
    INFO("seed ", seed, ": ", model.method().json().dump());
    const dsem::Problem problem(dsem::Specification(model.method()), data);
    check(problem, KernelLayout(problem.compiled.model, problem.panel, sets[seed / 6 % sets.size()]),
          random.stream(2));
  }
}

TEST_CASE(
    "integrating the states out of the joint density gives the marginal one, and its gradient is right") {
  for_random_models(72, [](const dsem::Problem& problem, const KernelLayout& layout, Random random) {
    const KernelLayout joint_layout(layout.model, problem.panel, layout.simd, multilevel::States::kSampled);
    Posterior marginal(layout), joint(joint_layout);
    VectorXd position = joint.position(random_point(joint, random)), gradient, moved;
    check_gradient(joint, position);

    // The density is normal in the states, so Laplace's formula is exact.
    const Index states = joint.size() - marginal.size();
    const double there = joint.log_density(position, gradient);
    MatrixXd precision(states, states);
    for (Index k = 0; k < states; ++k) {
      joint.log_density(position + VectorXd::Unit(joint.size(), marginal.size() + k), moved);
      precision.col(k) = (gradient - moved).tail(states);
    }
    const Eigen::LLT<MatrixXd> root(precision);
    const double integral = there + gradient.tail(states).dot(root.solve(gradient.tail(states))) / 2 -
                            root.matrixLLT().diagonal().array().log().sum();
    const double expected = marginal.log_density(position.head(marginal.size()), gradient);
    CHECK_NEAR(integral, expected, 1e-7 * (1 + std::abs(there)));
  });
}

// The derivatives of the log density that a Gibbs chain sees at its current states: by each parameter with
// the noises held, and then by each noise. In these models an anchor is its mean plus its own noise times its
// SD.
VectorXd scores(const gibbs::Sweep& sweep, gibbs::Point& point) {
  constexpr double kStep = 1e-6;
  std::vector<double> result(sweep.model.parameters.size()), here, there;
  for (const auto* updates : {&sweep.given_anchors, &sweep.given_noises}) {
    for (const auto& [k, conditional] : *updates) {
      const double before = point.deviance(conditional);
      point.parameter(k) += kStep;
      result[k] = (before - point.deviance(conditional)) / (2 * kStep);
      point.parameter(k) -= kStep;
    }
  }
  for (const gibbs::Sweep::EffectUpdate& update : sweep.effects) {
    const std::span<double> anchors = point.column(update.level, update.column);
    const size_t first = result.size(), stride = std::min(update.conditional.reach, anchors.size());
    result.resize(first + anchors.size());
    point.deviances(update, here);
    for (size_t turn = 0; turn < stride; ++turn) {
      for (size_t i = turn; i < anchors.size(); i += stride) anchors[i] += kStep;
      point.deviances(update, there);
      for (size_t i = turn; i < anchors.size(); i += stride) {
        const double precision = point.column(update.level, gibbs::Sweep::kPrecisionColumn)[i];
        result[first + i] = (here[i] - there[i]) / (2 * kStep * std::sqrt(precision));
        anchors[i] -= kStep;
      }
    }
  }
  return Eigen::Map<VectorXd>(result.data(), static_cast<Index>(result.size()));
}

// Fisher's identity. It fails if the states have the wrong distribution, or if a conditional lacks a term.
TEST_CASE("over the Gibbs sampler's draws of the states, the mean score is that of the marginal density") {
  for_random_models(48, [](const dsem::Problem& problem, const KernelLayout& layout, Random random) {
    constexpr Index kDraws = 400;
    const Posterior posterior(layout);
    const VectorXd start = random_point(posterior, random);
    const auto shared = static_cast<size_t>(posterior.shared());
    VectorXd expected(start.size());
    make_density_by_person(layout)->evaluate({start.data(), shared}, {start.data() + shared, layout.noises},
                                             {expected.data(), shared},
                                             {expected.data() + shared, layout.noises}, nullptr);

    const gibbs::Sweep sweep(layout.model, problem.panel, layout.width);
    gibbs::Point point(sweep, start, layout.simd);
    for (const gibbs::UnitProgram& program : sweep.to_anchors) point.run(program);
    for (const int single_sweeps : {0, 3}) {
      MatrixXd draws(start.size(), kDraws);
      for (auto draw : draws.colwise()) {
        point.draw_states(sweep.states_together, random);
        for (int i = 0; i < single_sweeps; ++i) point.draw_states(sweep.states_singly, random);
        draw = scores(sweep, point);
      }
      for (Index k = 0; k < start.size(); ++k) {
        const double mean = draws.row(k).mean(),
                     error = (draws.row(k).array() - mean).matrix().norm() / kDraws;
        INFO("coordinate ", k, " of ", shared, " parameters, after ", single_sweeps, " single sweeps");
        CHECK_NEAR(mean, expected[k], 5.5 * error + 1e-3 * (1 + std::abs(mean)));
      }
    }
  });
}

TEST_CASE("a conditional counts as normal only if its deviance is quadratic") {
  size_t normal = 0, others = 0;
  for_random_models(24, [&](const dsem::Problem& problem, const KernelLayout& layout, Random random) {
    const gibbs::Sweep sweep(layout.model, problem.panel, layout.width);
    gibbs::Point point(sweep, random_point(Posterior(layout), random), layout.simd);
    for (const gibbs::UnitProgram& program : sweep.to_anchors) point.run(program);
    point.draw_states(sweep.states_together, random);
    for (const auto* updates : {&sweep.given_anchors, &sweep.given_noises}) {
      for (const auto& [k, conditional] : *updates) {
        ++(conditional.quadratic ? normal : others);
        if (!conditional.quadratic) continue;
        double third_difference = 0, size = 1;
        for (const double weight : {1, -3, 3, -1}) {
          third_difference += weight * point.deviance(conditional);
          size += std::abs(point.deviance(conditional));
          point.parameter(k) += 0.25;
        }
        point.parameter(k) -= 1;
        CHECK(std::abs(third_difference) < 1e-10 * size);
      }
    }
  });
  CHECK(normal > others / 2);
}

}  // namespace
}  // namespace ildsim::test
