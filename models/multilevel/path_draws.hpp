// Formulas that draw one step's free values. The deviance of all later steps is a quadratic function of this
// step's states, so an information filter can run from the last step to the first, and the draws from the
// first to the last. That is forward filtering and backward sampling (Carter and Kohn 1994) with time
// reversed, which inverts no singular matrix.
#pragma once

#include "models/multilevel/path.hpp"

namespace ildsim::multilevel {

// A symmetric matrix Q, for the deviance x'Qx of a list x that ends in 1.
using Quadratic = std::vector<Form>;

Quadratic zero_quadratic(const Path& path);  // in the states

struct StepDraw {
  Form free;
  Quadratic earlier;   // the deviance of this step and the later ones, in the states before
  Expr log_precision;  // the log determinant of the precision of the draw
};

// From their joint distribution given the states before. `earlier` has them integrated out.
StepDraw draw_together(const Path& path, const Path::Phase& phase, const Quadratic& later,
                       const Form& normals);

// The same, but `earlier` holds them at Path::free, so that each step is drawn given all the others.
StepDraw draw_singly(const Path& path, const Path::Phase& phase, const Quadratic& later, const Form& normals);

}  // namespace ildsim::multilevel
