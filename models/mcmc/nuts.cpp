#include "models/mcmc/nuts.hpp"

#include <cmath>

namespace ildsim::mcmc {
namespace {

// An error in the energy beyond this means that the integrator has left the typical set for good.
constexpr double kDivergence = 1000;

double log_sum(double a, double b) { return std::max(a, b) + std::log1p(std::exp(-std::abs(a - b))); }

}  // namespace

struct Nuts::Trajectory {
  const LogDensity& density;
  Random& random;
  double step;  // negative when going back in time
  double energy;
  Move move;
};

// Appends `next` to `tree`, and says whether the result has not yet turned back. The two halves are also
// tested with one point of the other, since a turn can hide where they meet.
bool Nuts::join(Tree& tree, Tree& next, bool both_are_points) {
  const auto onward = [](const auto& sum, const Eigen::VectorXd& a, const Eigen::VectorXd& b) {
    return sum.dot(a) > 0 && sum.dot(b) > 0;
  };
  const bool across = both_are_points || (onward(tree.momentum_sum + next.first, tree.first, next.first) &&
                                          onward(next.momentum_sum + tree.last, tree.last, next.last));
  tree.momentum_sum += next.momentum_sum;
  tree.last.swap(next.last);
  return across && onward(tree.momentum_sum, tree.first, tree.last);
}

// Takes 2^depth leapfrog steps. Returns false if they diverge or turn back; the tree is then of no use.
bool Nuts::grow(size_t depth, Trajectory& trajectory, Tree& tree) {
  if (depth > 0) {
    Tree& next = spares_[depth];
    if (!grow(depth - 1, trajectory, tree) || !grow(depth - 1, trajectory, next)) return false;
    tree.log_weight = log_sum(tree.log_weight, next.log_weight);
    if (trajectory.random.uniform() < std::exp(next.log_weight - tree.log_weight))
      std::swap(tree.candidate, next.candidate);
    return join(tree, next, depth == 1);
  }
  auto& [state, momentum] = growing_;
  momentum += 0.5 * trajectory.step * state.gradient;
  state.position += trajectory.step * momentum;
  state.log_density = trajectory.density(state.position, state.gradient);
  momentum += 0.5 * trajectory.step * state.gradient;
  ++trajectory.move.gradients;

  tree.log_weight = trajectory.energy + state.log_density - 0.5 * momentum.squaredNorm();
  if (!std::isfinite(tree.log_weight) || tree.log_weight < -kDivergence) {
    trajectory.move.divergent = true;
    return false;
  }
  trajectory.move.acceptance += tree.log_weight > 0 ? 1 : std::exp(tree.log_weight);
  tree.first = tree.last = tree.momentum_sum = momentum;
  tree.candidate = state;
  return true;
}

Move Nuts::transition(const LogDensity& density, double step_size, State& state, Random& random) {
  growing_.state = state;
  growing_.momentum.resize(state.position.size());
  random.fill_normal({growing_.momentum.data(), static_cast<size_t>(growing_.momentum.size())});
  other_ = growing_;
  whole_.first = whole_.last = whole_.momentum_sum = growing_.momentum;
  whole_.log_weight = 0;
  Trajectory trajectory{
      density, random, step_size, 0.5 * growing_.momentum.squaredNorm() - state.log_density, {}};

  bool onward = true;
  for (size_t depth = 0; onward && depth < spares_.size(); ++depth) {
    if (random.uniform() < 0.5) {
      trajectory.step = -trajectory.step;
      std::swap(growing_, other_);
      whole_.first.swap(whole_.last);
    }
    onward = grow(depth, trajectory, extension_);
    if (!onward) break;
    // Favouring the new half moves further, and still leaves the target invariant.
    if (random.uniform() < std::exp(extension_.log_weight - whole_.log_weight))
      std::swap(state, extension_.candidate);
    whole_.log_weight = log_sum(whole_.log_weight, extension_.log_weight);
    onward = join(whole_, extension_, depth == 0);
  }
  trajectory.move.cut_short = onward;
  trajectory.move.acceptance /= trajectory.move.gradients;
  return trajectory.move;
}

}  // namespace ildsim::mcmc
