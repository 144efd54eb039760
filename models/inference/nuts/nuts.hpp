// The multinomial no-U-turn sampler (Hoffman and Gelman 2014; Betancourt 2017), with a unit metric. A caller
// applies its metric by whitening the position.
//
// It adapts its steps within the orbit, as WALNUTS does. Where the target is too steep for the step size, a
// step is taken in 2, 4, 8 or more parts (Bou-Rabee, Carpenter, Kleppe and Liu 2025). A rare narrow region
// then does not slow the sampler down everywhere.
#pragma once

#include <Eigen/Core>
#include <functional>
#include <vector>

#include "engine/core/random.hpp"
#include "engine/core/wire.hpp"

namespace ildsim::mcmc {

// The log density at a position; it also sets the gradient. A value that is not finite means a density of
// zero.
using LogDensity = std::function<double(const Eigen::VectorXd& position, Eigen::VectorXd& gradient)>;

struct State {
  void fields(Wire& wire) { wire(position, gradient, log_density); }

  Eigen::VectorXd position;
  Eigen::VectorXd gradient;
  double log_density = 0;
};

struct Move {
  double acceptance = 0;  // the mean Metropolis probability of the trajectory's points
  int gradients = 0;
  bool divergent = false;  // a step lost the energy even in the most parts
  bool cut_short = false;  // by the greatest depth
};

// With kSplit, a step follows a standard normal's own circular motion exactly, and only the rest of the
// density makes an error (Shahbaba, Lan, Johnson and Neal 2014). It suits a target that is close to that
// normal.
enum class Integrator { kLeapfrog, kSplit };

class Nuts {
 public:
  explicit Nuts(int max_depth, Integrator integrator = Integrator::kLeapfrog)
      : integrator_(integrator), spares_(static_cast<size_t>(max_depth)) {}

  // A trajectory ends once the angle between its chord and an end's momentum has this cosine. On a circle,
  // 0 is after half of the way round.
  double turning_cosine = 0;

  // Replaces `state` with the next draw.
  Move transition(const LogDensity& density, double step_size, State& state, Random& random);

  // The same by plain Hamiltonian Monte Carlo, which proposes the end of a trajectory of this length. A draw
  // of NUTS lies about half as far away as its trajectory is long, so a good length halves the cost.
  Move hmc_transition(const LogDensity& density, double step_size, size_t steps, State& state,
                      Random& random);

 private:
  // A stretch of the trajectory. `first` and `last` are the momenta at its ends, in the order of integration.
  struct Tree {
    Eigen::VectorXd first, last, momentum_sum;
    State candidate;
    double log_weight = 0;
  };
  struct End {
    State state;
    Eigen::VectorXd momentum;
    double energy = 0;
  };
  struct Trajectory;

  Trajectory begin(const LogDensity& density, double step_size, const State& state, Random& random);
  bool integrate(Trajectory& trajectory, double time, int parts, const End& from, End& to);
  bool advance(Trajectory& trajectory);
  bool grow(size_t depth, Trajectory& trajectory, Tree& tree);
  bool join(Tree& tree, Tree& next, bool both_are_points) const;

  Integrator integrator_;
  Tree whole_, extension_;
  std::vector<Tree> spares_;  // by depth
  End growing_, other_, trial_;
  Eigen::VectorXd kicked_;
};

}  // namespace ildsim::mcmc
