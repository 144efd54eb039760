// Runs programs on lanes.
#pragma once

#include <memory>

#include "models/inference/gibbs/chain_storage.hpp"
#include "models/inference/gibbs/unit_program.hpp"
#include "models/numerics/simd.hpp"

namespace ildsim::gibbs {

// It holds working memory, so each thread needs its own.
class Interpreter {
 public:
  virtual ~Interpreter() = default;

  // `population` has a value for each slot: the constants and the parameters, and room for the rest.
  virtual void run(const UnitProgram& program, std::span<double> population,
                   std::array<ChainStorage, 2>& storages) = 0;
};

std::unique_ptr<Interpreter> make_interpreter(std::span<const double> constants, Simd simd);

}  // namespace ildsim::gibbs
