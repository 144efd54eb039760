#include "models/inference/nuts/nuts.hpp"

#include <cmath>

namespace ildsim::mcmc {
namespace {

constexpr double kStepTolerance = 2;  // of the change in energy
constexpr int kMostParts = 64;

double log_sum(double a, double b) { return std::max(a, b) + std::log1p(std::exp(-std::abs(a - b))); }

}  // namespace

struct Nuts::Trajectory {
  const LogDensity& density;
  Random& random;
  double step;  // negative when going back in time
  double energy;
  Move move;
  int steps = 0;
};

// Appends `next` to `tree`, and says whether the result has not yet turned back. The two halves are also
// tested with one point of the other, since a turn can hide where they meet.
bool Nuts::join(Tree& tree, Tree& next, bool both_are_points) const {
  const auto onward = [&](const auto& sum, const Eigen::VectorXd& a, const Eigen::VectorXd& b) {
    if (turning_cosine == 0) return sum.dot(a) > 0 && sum.dot(b) > 0;
    const double least = turning_cosine * sum.norm();
    return sum.dot(a) > least * a.norm() && sum.dot(b) > least * b.norm();
  };
  const bool across = both_are_points || (onward(tree.momentum_sum + next.first, tree.first, next.first) &&
                                          onward(next.momentum_sum + tree.last, tree.last, next.last));
  tree.momentum_sum += next.momentum_sum;
  tree.last.swap(next.last);
  return across && onward(tree.momentum_sum, tree.first, tree.last);
}

// Returns whether the steps kept the energy.
bool Nuts::integrate(Trajectory& trajectory, double time, int parts, const End& from, End& to) {
  const double step = time / parts;
  const bool is_split = integrator_ == Integrator::kSplit;
  // With this kick and not step / 2, a split step is exact wherever the normal's centre is.
  const double kick = is_split ? std::tan(step / 2) : 0;
  const End* last = &from;
  for (int part = 0; part < parts; ++part, last = &to) {
    if (is_split) {
      const double cosine = std::cos(step), sine = std::sin(step);
      kicked_ = last->momentum + kick * (last->state.gradient + last->state.position);
      to.momentum = cosine * kicked_ - sine * last->state.position;
      to.state.position = cosine * last->state.position + sine * kicked_;
    } else {
      to.momentum = last->momentum + 0.5 * step * last->state.gradient;
      to.state.position = last->state.position + step * to.momentum;
    }
    to.state.log_density = trajectory.density(to.state.position, to.state.gradient);
    ++trajectory.move.gradients;
    if (!std::isfinite(to.state.log_density)) return false;
    if (is_split) {
      to.momentum += kick * (to.state.gradient + to.state.position);
    } else {
      to.momentum += 0.5 * step * to.state.gradient;
    }
  }
  to.energy = 0.5 * to.momentum.squaredNorm() - to.state.log_density;
  return std::abs(to.energy - from.energy) <= kStepTolerance;
}

// One step, in the fewest parts that keep the energy. It is reversible only if the way back needs as many.
bool Nuts::advance(Trajectory& trajectory) {
  ++trajectory.steps;
  int parts = 1;
  for (; !integrate(trajectory, trajectory.step, parts, growing_, trial_); parts *= 2) {
    trajectory.move.divergent = parts == kMostParts;
    if (trajectory.move.divergent) return false;
  }
  std::swap(growing_, trial_);
  while ((parts /= 2) > 0) {
    if (integrate(trajectory, -trajectory.step, parts, growing_, trial_)) return false;
  }
  return true;
}

// Takes 2^depth steps. Returns false if they diverge or turn back; the tree is then of no use.
bool Nuts::grow(size_t depth, Trajectory& trajectory, Tree& tree) {
  if (depth > 0) {
    Tree& next = spares_[depth];
    if (!grow(depth - 1, trajectory, tree) || !grow(depth - 1, trajectory, next)) return false;
    tree.log_weight = log_sum(tree.log_weight, next.log_weight);
    if (trajectory.random.uniform() < std::exp(next.log_weight - tree.log_weight))
      std::swap(tree.candidate, next.candidate);
    return join(tree, next, depth == 1);
  }
  if (!advance(trajectory)) return false;
  tree.log_weight = trajectory.energy - growing_.energy;
  trajectory.move.acceptance += tree.log_weight > 0 ? 1 : std::exp(tree.log_weight);
  tree.first = tree.last = tree.momentum_sum = growing_.momentum;
  tree.candidate = growing_.state;
  return true;
}

Nuts::Trajectory Nuts::begin(const LogDensity& density, double step_size, const State& state,
                             Random& random) {
  growing_.state = state;
  growing_.momentum.resize(state.position.size());
  random.fill_normal({growing_.momentum.data(), static_cast<size_t>(growing_.momentum.size())});
  growing_.energy = 0.5 * growing_.momentum.squaredNorm() - state.log_density;
  return {density, random, step_size, growing_.energy, {}};
}

Move Nuts::hmc_transition(const LogDensity& density, double step_size, size_t steps, State& state,
                          Random& random) {
  Trajectory trajectory = begin(density, step_size, state, random);
  const size_t most = (size_t{1} << spares_.size()) - 1;
  trajectory.move.cut_short = steps > most;
  for (size_t step = 0; step < std::min(steps, most); ++step) {
    if (!advance(trajectory)) return trajectory.move;
  }
  trajectory.move.acceptance = std::exp(std::min(0.0, trajectory.energy - growing_.energy));
  if (random.uniform() < trajectory.move.acceptance) std::swap(state, growing_.state);
  return trajectory.move;
}

Move Nuts::transition(const LogDensity& density, double step_size, State& state, Random& random) {
  Trajectory trajectory = begin(density, step_size, state, random);
  other_ = growing_;
  whole_.first = whole_.last = whole_.momentum_sum = growing_.momentum;
  whole_.log_weight = 0;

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
  trajectory.move.acceptance /= trajectory.steps;
  return trajectory.move;
}

}  // namespace ildsim::mcmc
