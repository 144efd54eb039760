// The two ways to hold a level's effects: by their standard normal noises, or centred, by their own values.
// An effect that has no noise of its own follows from the others, so only some, the anchors, are held in the
// second way.
#pragma once

#include "models/multilevel/elimination.hpp"
#include "models/multilevel/model.hpp"

namespace ildsim::gibbs {

using multilevel::Form;

struct Effects {
  Effects(Graph& graph, const multilevel::Model& model, size_t level);

  // Inputs, equally many of each.
  Form noises;
  Form anchors;

  Form anchors_by_noises;
  Form noises_by_anchors;
  Form values_by_noises;  // of every effect
  Form values_by_anchors;

  Form deviances;   // they sum to -2 times the log density of the anchors
  Form precisions;  // of each anchor, given the others
};

}  // namespace ildsim::gibbs
