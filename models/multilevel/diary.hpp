// One person's series without its empty steps, and without the rows that the filter need not see.
//
// Where items show the whole state, both at a row and at the row before it, the row's density is that of a
// regression. All such rows after gaps of one length count only through their cross-products, so they are
// replaced by the few rows of R in a QR decomposition, which has the same ones.
#pragma once

#include <Eigen/Core>
#include <set>

#include "models/multilevel/invariant_form.hpp"

namespace ildsim::multilevel {

// The columns of a row. Those of each state and each reading are in their order.
struct RowLayout {
  RowLayout() = default;
  RowLayout(const InvariantForm& form, size_t state_count)
      : states(state_count),
        readings(form.readings.size()),
        moving(form.shift.covariates.size()),
        shifting(form.offsets.covariates.size()) {}

  size_t states = 0, readings = 0;
  size_t moving = 0, shifting = 0;  // covariates of the states' shift, and of the readings' offsets

  // What multiplies the intercepts is first: 1 in a row of the data.
  static constexpr size_t kWeight = 0;
  size_t covariates_before(size_t state) const { return 1 + state * shifting; }
  size_t covariates_now(size_t reading) const { return covariates_before(states + reading); }
  size_t before() const { return covariates_now(readings); }  // the states' items at the row before
  size_t now() const { return before() + states; }
  size_t path() const { return now() + readings; }  // the moving covariates, from this step backwards
  size_t size(size_t gap) const { return path() + gap * moving; }
};

struct Diary {
  // A row for the filter. The first ones are the steps of the system's first phases, empty or not.
  struct Visit {
    size_t step;
    size_t gap;
    std::vector<double> row;  // its weight is 1 if the state before it is read from the row, and else 0
  };
  struct Regression {
    double count = 0;
    Eigen::MatrixXd rows;
    size_t with_inputs = 0;  // so many of the first rows have a weight or covariates
    size_t with_states = 0;  // and so many have those, or states before them
  };

  Diary(const Model& model, const InvariantForm& form, const Series& series);

  std::vector<Visit> visits;
  std::map<size_t, Regression> regressions;  // by gap
};

// What a Diary would hold, at less cost.
struct DiarySize {
  DiarySize(const Model& model, const InvariantForm& form, const Series& series);

  size_t visits = 0;
  size_t steps = 0;  // up to the last answer
  std::set<size_t, std::greater<>> gaps;
  bool jumps_early = false;  // within the system's first phases
};

}  // namespace ildsim::multilevel
