// The density of a person's states and data together, for the samplers that do not integrate the states out.
//
// A state may have no noise and an item no error, so the states as such have no density. Each step has
// instead some free values, which have one: the states that are still open once the items without error are
// known, and any such item that is missing. All states are linear in those and in the states of the step
// before.
#pragma once

#include "models/multilevel/elimination.hpp"
#include "models/multilevel/model.hpp"

namespace ildsim::multilevel {

// A part of -2 times a log density, which counts where the mask is 1 and not where it is 0.
struct Deviance {
  Expr mask;
  Expr value;
};

Expr total(Graph& graph, const std::vector<Deviance>& parts);
Form step_inputs(Graph& graph, size_t count);

struct Path {
  // Its deviance is precision * deviation^2 + log_variance.
  struct Term {
    Expr mask;
    Form deviation;
    Expr precision;
    Expr log_variance;
  };

  // The unknowns of its forms are the states before and then its own free values.
  struct Phase {
    std::vector<Form> states;
    std::vector<Term> terms;
    std::vector<size_t> stands_for;  // by free value: an item, or SIZE_MAX if it is none
    Form unused;  // by free value: 1 where its item is known or the person has ended, else 0

    size_t free() const { return unused.size(); }
    Form states_at(const Form& unknowns) const;
    std::vector<Deviance> deviances(const Form& unknowns) const;
  };

  // An item that is determined by earlier steps or by other items is an InputError.
  Path(Graph& graph, const System& system, const Panel& panel);

  Form unknowns(std::span<const Expr> free_values) const;

  // Inputs of a step. A mask that the panel does not need is the constant 1, or the same as `alive`.
  Expr alive;  // 0 after the person's last step
  Form known;  // by item
  Form items;  // 0 where missing
  Form before;
  Form free;  // as many as any phase has

  // A path has a row before step 0, and then one for each step. The last phase holds from its row on.
  std::vector<Phase> phases;
};

}  // namespace ildsim::multilevel
