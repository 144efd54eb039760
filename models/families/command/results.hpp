// What a program hands back. Whatever is wrong with it is an InputError that names `source` and the place.
#pragma once

#include "engine/core/family.hpp"
#include "models/inference/mcmc/run_chains.hpp"

namespace ildsim::command {

// The JSON that `ildsim fit` prints. An estimate with an SE but no interval gets a normal one at this level.
Fit read_fit(std::string_view text, const std::string& source, double level);

struct DrawsFile {
  // Without `wanted`, it takes each column but those that start with a dot or end in two underscores.
  DrawsFile(std::string_view text, const std::string& source, const std::vector<std::string>& wanted);

  // As any sampler reports. `context` must have been charged the program's time.
  Fit summarise(mcmc::ChainOptions options, FitContext& context) const;

  std::vector<std::string> names;
  std::vector<std::vector<double>> chains;  // by iteration and name
  std::optional<size_t> divergences;
};

}  // namespace ildsim::command
