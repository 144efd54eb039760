// The deviance of the data, the states and the effects together, as a list of terms, and the part of it that
// a change in one parameter or effect touches.
#pragma once

#include "models/inference/gibbs/effects.hpp"
#include "models/inference/gibbs/unit_program.hpp"
#include "models/multilevel/path.hpp"

namespace ildsim::gibbs {

// The deviance as a function of one parameter, or of one anchor of every unit. Run `times`, and then
// `persons`.
struct Conditional {
  UnitProgram times;
  UnitProgram persons;
  bool quadratic = true;  // then the distribution is normal
  // For an anchor of the time points: it touches the deviance of this many steps, from its own on.
  size_t reach = 1;
};

// The graph's formulas with each effect replaced by a formula of its noises, or of its anchors.
class Rewriting {
 public:
  Rewriting(Graph& graph, const multilevel::Model& model, std::span<const Effects, 2> effects, bool centred);
  Expr operator()(Slot slot) const { return images_[slot]; }

 private:
  Form images_;
};

class WholeDeviance {
 public:
  // `step_column` takes the deviance of each step, for the conditionals of the time points.
  WholeDeviance(Graph& graph, const multilevel::Model& model, const multilevel::Path& path,
                std::span<const Effects, 2> effects, bool centred, const Columns& columns,
                size_t step_column);

  Conditional of(Slot input) const;

  // It stores the time inputs that this program of the persons reads.
  UnitProgram feeding(const UnitProgram& persons, Slot deviance = kZeroSlot) const;

 private:
  struct Phase {
    std::vector<multilevel::Deviance> terms;
    Form states;
  };
  using Degrees = std::vector<uint8_t>;

  // Of every formula, as a polynomial in these inputs. Also returns over how many steps they spread.
  size_t find_degrees(std::span<const Slot> inputs, Degrees& degrees) const;
  void carry_states(UnitProgram& persons) const;

  Graph& graph_;
  const multilevel::Model& model_;
  const multilevel::Path& path_;
  const Columns& columns_;
  size_t step_column_;
  std::array<Form, 2> unit_terms_;
  Form time_inputs_;
  std::vector<Phase> phases_;
  std::array<Program, 4> programs_;  // by scope
  std::vector<bool> moving_;         // the states that depend on more than the free values and the data
};

}  // namespace ildsim::gibbs
