// Linear forms whose coefficients are formulas, and Gaussian elimination on them. It turns a model that is
// written as "value = mean + loadings * noises" into one that has the noises in terms of the values, also
// where some values have no noise of their own.
#pragma once

#include "engine/core/random.hpp"
#include "models/numerics/expression.hpp"

namespace ildsim::multilevel {

// A coefficient for each unknown, and then a constant. A list of values for the unknowns ends in 1.
using Form = std::vector<Expr>;

Expr dot(const Form& form, const Form& values);

// Its unknowns are the noises, then any others, and then one anchor for each noise. An anchor is the value of
// a row, which takes the place of one noise.
class Elimination {
 public:
  // `rows` have the noises and the others as their unknowns. A row for each noise itself is added after them.
  // The first `loose` noises give way to their own rows only.
  Elimination(Graph& graph, std::vector<Form> rows, size_t noises, size_t loose = 0);

  // Makes the row the next anchor, unless the anchors so far and the other unknowns already determine it.
  bool anchor(size_t row);
  // Does that for this row and all later ones, after which no noise is left.
  void anchor_from(size_t row);

  const std::vector<size_t>& anchored() const { return anchored_; }
  // Their product is the determinant of the map from the noises to the anchors.
  const std::vector<Expr>& pivots() const { return pivots_; }

  // Once no noise is left: in the other unknowns and the anchors.
  Form row(size_t index) const;
  Form noise(size_t index) const { return row(rows_.size() - noises_ + index); }

 private:
  double probe(Expr formula);

  Graph& graph_;
  std::vector<Form> rows_;
  size_t noises_;
  size_t loose_;
  std::vector<size_t> anchored_;
  std::vector<Expr> pivots_;
  Random random_{0};
  std::vector<double> probes_;
};

}  // namespace ildsim::multilevel
