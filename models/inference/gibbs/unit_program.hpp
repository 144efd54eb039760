// A unit program computes some formulas for every unit of a level, and along each person's path. It reads its
// inputs from a ChainStorage and writes its results there.
#pragma once

#include <array>

#include "models/multilevel/model.hpp"

namespace ildsim::gibbs {

struct Transfer {
  Slot slot;
  size_t column;
  int shift = 0;  // in a path: from the row before, or the row after
};

struct Stage {
  std::vector<Transfer> stores{};
  Slot deviance = kZeroSlot;

  // These follow from the two above.
  std::vector<Transfer> loads{};
  std::vector<Transfer> time_inputs{};  // loads from the time points' storage
  Program program{};
};

// The column of each unit that gets the sum of the deviances of all stages.
inline constexpr size_t kDevianceColumn = 0;

struct UnitProgram {
  size_t level = 0;
  Stage unit{};
  std::vector<Stage> phases{};  // by row of the path; the last holds from then on
  bool backward = false;        // from the last row to the first

  Program population{};
  std::vector<Slot> imports{};
};

// Hands out the columns of the storage, and knows which of them holds each input of the graph.
class Columns {
 public:
  explicit Columns(const Graph& graph) : graph_(graph) {}

  size_t add_for_units(size_t level) { return of_units_[level]++; }
  size_t add_for_paths() { return of_paths_++; }
  size_t of_units(size_t level) const { return of_units_[level]; }
  size_t of_paths() const { return of_paths_; }

  // Each gives the input a column. The first returns the one that it has, if it has one.
  size_t bind(Slot input, int shift = 0);
  size_t bind_time_input(Slot input) {
    return (bound_[input] = {add_for_units(multilevel::kTimes), 0, true}).column;
  }
  size_t at(Slot input) const { return bound_.at(input).column; }

  // The same with its stages' instructions and loads.
  UnitProgram complete(UnitProgram program) const;

 private:
  struct Binding {
    size_t column;
    int shift;
    bool is_time_input;
  };
  void complete(Stage& stage, const std::vector<Slot>& outputs, Scope scope) const;

  const Graph& graph_;
  std::array<size_t, 2> of_units_{kDevianceColumn + 1, kDevianceColumn + 1};
  size_t of_paths_ = 0;
  std::map<Slot, Binding> bound_;
};

}  // namespace ildsim::gibbs
