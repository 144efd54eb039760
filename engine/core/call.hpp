// Distributions as users write them: "normal(1, 2)".
#pragma once

#include <string>
#include <vector>

#include "engine/core/settings.hpp"

namespace ildsim {

// "name(1, 2) rest", taken apart.
struct Call {
  std::string name;
  std::vector<double> arguments;
  std::string rest;
};

struct Signature {
  std::string name;
  std::vector<std::string> arguments;
};

// Refuses a name that is not among the signatures, and the wrong number of arguments.
Call read_call(const Settings& text, const std::vector<Signature>& signatures);

}  // namespace ildsim
