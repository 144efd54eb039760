// Metropolis jumps between the modes of single persons.
//
// One person's likelihood can have several peaks. An outlier between two missed beeps, for example, is
// explained as well by a negative autoregression as by a positive one. No trajectory crosses the valley
// between them, so each chain would keep the peak that it started at. A jump maps the normal approximation of
// the nearest mode onto that of another.
#pragma once

#include "models/inference/nuts/person_moves.hpp"

namespace ildsim::multilevel {

// In one person's coordinates z.
struct Mode {
  Eigen::VectorXd centre;
  Eigen::MatrixXd root;  // the Cholesky factor of its covariance

  void fields(Wire& wire) { wire(centre, root); }
  Eigen::VectorXd standardise(const Eigen::VectorXd& z) const;
  double log_volume() const { return root.diagonal().array().log().sum(); }
};
using Modes = std::map<Eigen::Index, std::vector<Mode>>;  // of the persons who have several

// As PersonMoves::move(), but it leaves the gradient undefined. Returns whether anybody jumped.
bool jump_between_modes(const Modes& modes, Posterior& posterior, Evaluated& state, Random& random);

// In mode_search.cpp. `moves` must have learnt the mode that `position` is in.
Modes find_modes(Posterior& posterior, const Eigen::VectorXd& position, const PersonMoves& moves,
                 Random& random, StopToken stop);

}  // namespace ildsim::multilevel
