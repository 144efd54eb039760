// Diaries at the cost of their gaps. In a system of invariant form, g steps are one leap
//
//   state = B^g (state g steps before) + c_g + sum over k < g of B^k G x(t - k) + normal(S_g)
//
// and a leap of a steps, followed by one of b, has B^b B^a, c_b + B^b c_a and S_b + B^b S_a B^b'. So each
// distinct gap costs a few matrix products, however often it occurs. This file lays out the persons' diaries
// for the kernel that computes them.
#pragma once

#include "models/multilevel/diary.hpp"
#include "models/numerics/aligned.hpp"

namespace ildsim::multilevel {

// The gaps of the persons of one vector.
struct GapBatch {
  // Leap 0 is one step. Each later one is made of two earlier ones.
  struct Leap {
    size_t steps;
    size_t first, second;
    bool needs_matrix;  // the run-in needs only the noise
  };
  struct Choice {
    uint32_t leap;
    uint8_t lanes;  // a bit for each
  };
  // One step of the filter.
  struct Visit {
    size_t choices, choices_end;
    size_t row;  // where it starts in `data`, in vectors
    size_t longest;
    bool restarts;  // whether any lane reads its state from the row
  };
  struct Regression {
    size_t leap;
    size_t counts;  // in `data`; the rows follow
    size_t rows, with_states, with_inputs;
  };

  std::vector<Leap> leaps;
  size_t run_in = 0;    // its leap, if the layout has one
  size_t longest = 0;   // of the gaps
  AlignedDoubles ends;  // each lane's longest leap
  std::vector<Visit> visits;
  std::vector<Choice> choices;
  std::vector<Regression> regressions;
  AlignedDoubles data;
};

struct GapLayout {
  InvariantForm form;
  RowLayout row_layout;
  size_t run_in = 0;  // if not 0, the covariance before the first step is the noise of so many steps

  // Where the form's formulas are among the registers.
  Slot step = 0;     // B, S and c
  Slot slopes = 0;   // G
  Slot offsets = 0;  // d, and then D
  Slot others = 0;   // z and h of each reading that is not a state

  std::vector<GapBatch> batches;
};

enum class Shortcuts { kWhereFaster, kWhereValid, kNone };

// Without its slots and batches. `graph` is as for find_invariant_form().
std::optional<GapLayout> lay_out_gaps(const Model& model, const Panel& panel, Graph& graph,
                                      Shortcuts shortcuts);

// Adds the batch of these persons, and returns what is left of their series for the filter.
std::vector<Series> add_batch(const Model& model, std::span<const Series> persons, size_t width,
                              GapLayout& layout);

// The persons' positions, in an order that puts like diaries into one vector. Empty if there is no gap
// layout.
std::vector<size_t> order_by_gaps(const Model& model, const Panel& panel);

}  // namespace ildsim::multilevel
