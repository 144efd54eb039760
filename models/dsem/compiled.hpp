// Equations as a multilevel state-space model.
#pragma once

#include <set>

#include "models/dsem/dynamics.hpp"
#include "models/dsem/equations.hpp"

namespace ildsim::dsem {

// What one of a level's inputs holds.
struct LevelInput {
  enum class Kind {
    kCovariate,
    kOutcome,     // zero if it is missing
    kIsObserved,  // of an outcome: 1 or 0
    kMean,        // of a person's step covariate
    kRoot,        // an entry of the Cholesky factor of their covariance
  };
  Kind kind;
  size_t index;  // among the data's covariates; for the last two kinds, among the step covariates
  size_t column = 0;
  bool operator==(const LevelInput&) const = default;
};

struct StepCovariate {
  size_t index;  // among the data's covariates
  size_t lag;
  bool centred;
  bool operator==(const StepCovariate&) const = default;
};

// The parameters of a group are its partial correlations, of member i with j given those before j, row by
// row. Any values between -1 and 1 then give a valid matrix. With two members that is the correlation itself.
struct CorrelationParameters {
  Group group;
  std::vector<size_t> members;     // the group's, in the order of i and j
  std::vector<size_t> parameters;  // positions in the model's
};

// What the equations leave to the data.
struct Circumstances {
  std::map<std::string, double> initial_sds;  // for variables without their own; others start without one
  std::set<std::string> incomplete_outcomes;
};

struct Compiled {
  // Its parameters have their bounds, but no priors, starts or units yet (defaults.hpp).
  Compiled(const Equations& equations, const Circumstances& circumstances);

  multilevel::Model model;
  Dynamics dynamics;  // its variables are the within lines
  Dynamics average;   // the same, with each time effect at its mean
  std::vector<StepCovariate> step_covariates;
  std::array<std::vector<LevelInput>, 2> inputs;
  std::array<std::vector<std::string>, 2> effect_names;  // the left sides; none for those of outcomes
  std::array<std::map<std::string, Slot>, 2> values;     // of each level's lines, on their own scale
  std::vector<CorrelationParameters> correlations;
};

}  // namespace ildsim::dsem
