// Free coordinates for the neighbourhood of one point, in which a change of 1 is large but not absurd.
//
// A state's rotation is fixed by zeros among the loadings of its most distinct items. Whatever is positive
// stands as log(value + offset), which is linear near 0: the optimiser can reach that bound, and leave it.
#pragma once

#include "models/families/lmfa/likelihood.hpp"
#include "models/numerics/bfgs.hpp"

namespace ildsim::lmfa {

class LocalCoordinates {
 public:
  LocalCoordinates() = default;
  LocalCoordinates(const Problem& problem, Parameters centre);

  const VectorXd& centre() const { return centre_; }
  const Bounds& bounds() const { return bounds_; }

  // Blocks 0 to K - 1 are the states, and block K is the chain.
  Index first(size_t block) const { return starts_[block]; }
  Index count(size_t block) const { return starts_[block + 1] - starts_[block]; }

  Parameters parameters_at(const VectorXd& x) const;
  // Sets only the numbers of one block, from that block's coordinates.
  void set_block(size_t block, const VectorXd& x, Parameters& parameters) const;

  // Minus the log-likelihood. It refers to these coordinates and to `likelihood`.
  Objective objective(Likelihood& likelihood) const;

  // The inverse of the information at the centre if the states were known. A step with it is about what an
  // EM step with an exact M-step would be, and BFGS learns the rest.
  MatrixXd inverse_information(const Expectations& at_centre) const;

 private:
  enum class Part { kIntercept, kLoading, kUnique, kInitial, kTransition };
  struct Coordinate {
    Part part;
    size_t state = 0;
    Index row = 0;
    Index column = 0;
    int covariate = -1;  // of a slope
    bool logarithmic = false;
    double unit = 1;  // or the offset
  };
  template <class P>
  static auto& entry(P& parameters, const Coordinate& coordinate);

  void add(const Coordinate& coordinate, double lowest, double highest);
  void add_state(size_t k, const VectorXd& least_unique);
  void add_rates(Part part, LogLinear& model, bool intensities, const WeightRange& range);
  MatrixXd state_information(size_t k) const;

  Parameters base_;
  std::vector<Coordinate> coordinates_;
  std::vector<Index> starts_{0};
  VectorXd centre_;
  Bounds bounds_;
};

}  // namespace ildsim::lmfa
