// Finds the modes of each person's effects by simulated annealing, with the parameters held. All persons are
// heated and cooled together, again and again. Whoever then comes to rest far from before may have a second
// mode, and a longer run there gives its place, its shape and its weight. Nothing here needs to be exact,
// since the jumps are.
#pragma once

#include "models/multilevel/mode_jumps.hpp"

namespace ildsim::multilevel {

// `moves` must have learnt the mode that `position` is in.
Modes find_modes(Posterior& posterior, const Eigen::VectorXd& position, const PersonMoves& moves,
                 Random& random, StopToken stop);

}  // namespace ildsim::multilevel
