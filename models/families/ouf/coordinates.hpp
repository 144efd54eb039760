// The vector that the optimiser moves, and its map to the parameters in internal units. It holds the
// loadings, the means if they are estimated, log(var_u + offset), log(var_e + offset), and the numbers of
// drift_map.hpp. An offset makes the scale logarithmic where the data allow it and linear near zero, so a
// variance of zero is a bound that can be reached and not a limit to crawl towards.
#pragma once

#include <optional>

#include "models/families/ouf/drift_map.hpp"
#include "models/families/ouf/quantities.hpp"
#include "models/families/ouf/units.hpp"
#include "models/numerics/bfgs.hpp"

namespace ildsim::ouf {

// Holds working memory, so each thread needs its own copy.
class Coordinates {
 public:
  Coordinates(const Structure& structure, const Units& units, bool with_means);

  Eigen::Index size() const { return dynamics() + factors_ * factors_; }
  Eigen::Index dynamics() const {
    return items_ * (with_means_ ? 4 : 3);
  }  // where the drift map's numbers start
  bool with_means() const { return with_means_; }

  // The coordinate of an item's parameter.
  Eigen::Index index_of(const Quantity& quantity) const;
  // The quantity that a coordinate mainly moves.
  Quantity quantity_at(Eigen::Index index) const;
  double offset_of(Kind variance) const;

  Bounds bounds() const;
  // A rough guess at the Hessian's diagonal, from the size of the data alone.
  Eigen::VectorXd typical_curvature() const;

  void unpack(const Eigen::VectorXd& x, Whitened& parameters);
  // The chain rule for the last unpack(), which set `parameters`.
  void chain(const Whitened& parameters, const Whitened& gradient, Eigen::VectorXd& x_bar);

  Parameters parameters_at(const Eigen::VectorXd& x);

  // The nearest coordinates within the bounds, taking the means as zero and theta as diag(noise) rho^-1 / 2.
  Eigen::VectorXd pack(const Parameters& parameters) const;

 private:
  Eigen::Index first_of(Kind kind) const;

  Eigen::Index items_;
  Eigen::Index factors_;
  bool with_means_;
  const Structure* structure_;
  const Units* units_;
  std::vector<double> mean_scale_;
  DriftMap drift_;
};

}  // namespace ildsim::ouf
