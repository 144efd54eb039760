// From near a maximum to the maximum itself, by quasi-Newton steps, which unlike EM's do not slow down at a
// bound or across long gaps.
#pragma once

#include "models/families/lmfa/em.hpp"
#include "models/families/lmfa/local_coordinates.hpp"
#include "models/numerics/minimize.hpp"

namespace ildsim::lmfa {

// Goes on until BFGS puts the maximum within `tolerance` SEs. Covariate effects that the parameters lack
// begin at 0. Returns the number of iterations.
int refine_bfgs(Likelihood& likelihood, const Problem& problem, double tolerance, int max_iterations,
                Ascent& ascent);

struct Maximum {
  LocalCoordinates local_coordinates;
  Minimum minimum;  // of minus the log-likelihood, in those coordinates

  Parameters parameters() const { return local_coordinates.parameters_at(minimum.point.x); }
  double loglik() const { return -minimum.point.value; }
};

// Refines further, and tests the result against the observed information.
Maximum confirm(Likelihood& likelihood, const Problem& problem, const Parameters& near,
                const MinimizeOptions& options);

}  // namespace ildsim::lmfa
