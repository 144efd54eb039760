// Every program of a sweep, and the data as a chain stores them. All chains of a fit share it.
#pragma once

#include "models/inference/gibbs/chain_storage.hpp"
#include "models/inference/gibbs/deviance.hpp"

namespace ildsim::gibbs {

struct Sweep {
  struct StateUpdate {
    UnitProgram times;
    UnitProgram filter;
    UnitProgram draw;
  };
  struct EffectUpdate {
    size_t level;
    size_t column;  // of the anchor
    Conditional conditional;
  };
  struct ParameterUpdate {
    size_t parameter;
    Conditional conditional;
  };

  // The column of each unit that gets the prior precision of the anchor whose conditional has been run.
  static constexpr size_t kPrecisionColumn = kDevianceColumn + 1;
  // Of a path.
  static constexpr size_t kStepDevianceColumn = 0;

  Sweep(const multilevel::Model& source, const multilevel::Panel& data, size_t lanes);

  const multilevel::Model& model;
  const multilevel::Panel& panel;
  std::vector<double> constants;
  std::array<ChainStorage, 2> storages;
  std::vector<size_t> normal_columns;                // of a path: standard normals for the next draw
  std::array<std::vector<size_t>, 2> noise_columns;  // by level

  std::array<UnitProgram, 2> to_anchors;
  std::array<UnitProgram, 2> to_noises;
  StateUpdate states_together;
  StateUpdate states_singly;
  std::vector<EffectUpdate> effects;
  std::vector<ParameterUpdate> given_anchors;
  std::vector<ParameterUpdate> given_noises;  // for the parameters that move the effects
};

}  // namespace ildsim::gibbs
