// Runs routines on lanes.
#pragma once

#include <memory>

#include "models/gibbs/routine.hpp"
#include "models/gibbs/sheet.hpp"
#include "models/numerics/simd.hpp"

namespace ildsim::gibbs {

// It holds working memory, so each thread needs its own.
class Interpreter {
 public:
  virtual ~Interpreter() = default;

  // `population` has a value for each slot: the constants and the parameters, and room for the rest.
  virtual void run(const Routine& routine, std::span<double> population, std::array<Sheet, 2>& sheets) = 0;
};

std::unique_ptr<Interpreter> make_interpreter(std::span<const double> constants, Simd simd);

}  // namespace ildsim::gibbs
