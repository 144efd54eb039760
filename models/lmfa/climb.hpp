// From near a maximum to the maximum itself, by quasi-Newton steps, which unlike EM's do not slow down at a
// bound or across long gaps.
#pragma once

#include "models/lmfa/chart.hpp"
#include "models/lmfa/em.hpp"
#include "models/numerics/minimize.hpp"

namespace ildsim::lmfa {

// Climbs until BFGS puts the maximum within `tolerance` SEs. Covariate effects that the parameters lack
// begin at 0. Returns the number of iterations.
int climb(Likelihood& likelihood, const Problem& problem, double tolerance, int max_iterations,
          Ascent& ascent);

struct Maximum {
  Chart chart;
  Minimum minimum;  // of minus the log-likelihood, on the chart

  Parameters parameters() const { return chart.parameters_at(minimum.point.x); }
  double loglik() const { return -minimum.point.value; }
};

// Climbs on, and tests the result against the observed information.
Maximum confirm(Likelihood& likelihood, const Problem& problem, const Parameters& near,
                const MinimizeOptions& options);

}  // namespace ildsim::lmfa
