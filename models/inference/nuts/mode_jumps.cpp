#include "models/inference/nuts/mode_jumps.hpp"
#include "models/numerics/linear_algebra.hpp"

namespace ildsim::multilevel {
namespace {

size_t nearest_mode(const std::vector<Mode>& modes, const VectorXd& z) {
  std::vector<double> distances;
  for (const Mode& mode : modes)
    distances.push_back(0.5 * mode.standardise(z).squaredNorm() + mode.log_volume());
  return static_cast<size_t>(std::ranges::min_element(distances) - distances.begin());
}

}  // namespace

VectorXd Mode::standardise(const VectorXd& z) const { return solve_lower(root, z - centre); }

// A jump can be undone only if it lands nearest to the mode that it aimed at.
bool jump_between_modes(const Modes& modes, Posterior& posterior, Evaluated& state, Random& random) {
  const KernelLayout& layout = posterior.kernel_layout();
  VectorXd proposal = state.position;
  auto z = by_person(layout, proposal);
  Persons proposes = Persons::Zero(z.rows());
  ArrayXd log_jacobians(z.rows());
  for (const auto& [i, own] : modes) {
    const size_t from = nearest_mode(own, z.row(i));
    const size_t to = (from + static_cast<size_t>(random.integer(1, std::ssize(own) - 1))) % own.size();
    const VectorXd landing = own[to].centre + own[to].root * own[from].standardise(z.row(i));
    proposes[i] = nearest_mode(own, landing) == to;
    if (proposes[i]) z.row(i) = landing;
    log_jacobians[i] = own[to].log_volume() - own[from].log_volume();
  }
  if (!proposes.any()) return false;
  bool any_jumped = false;
  posterior.evaluate_persons(proposal, state.gradient, vectors_with(layout, proposes));
  for (Index i = 0; i < z.rows(); ++i) {
    const double density = posterior.person_densities()[i];
    if (proposes[i] && std::isfinite(density) &&
        std::log(random.uniform()) < density - state.person_densities[i] + log_jacobians[i]) {
      by_person(layout, state.position).row(i) = z.row(i);
      state.person_densities[i] = density;
      any_jumped = true;
    }
  }
  return any_jumped;
}

}  // namespace ildsim::multilevel
