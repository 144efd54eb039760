// From a maximum in the optimiser's coordinates to what is reported, in the data's own units: estimates with
// SEs and intervals, and correlation curves with bands.
#pragma once

#include "engine/core/context.hpp"
#include "models/numerics/delta_method.hpp"
#include "models/ouf/coordinates.hpp"

namespace ildsim::ouf {

class Inference {
 public:
  // All references must outlive this object.
  Inference(const Structure& structure, const Units& units, Coordinates& coordinates, const Minimum& minimum,
            double level, Simd simd);

  const Parameters& parameters() const { return parameters_; }

  // With Wald intervals, in the order of quantities().
  std::vector<Estimate> estimates() const;

  // Replaces the intervals of sigma by bootstrap percentiles, or warns why not.
  void bootstrap_intervals(size_t draws, const FitContext& context, Fit& fit) const;

  // The correlation of each factor with each factor, `lag` later.
  Table curves(const std::vector<double>& lags) const;

 private:
  // The parameters a small step to either side, along one coordinate.
  struct Neighbours {
    Parameters below;
    Parameters above;
  };

  // The derivatives of several functions of theta and rho: one row per coordinate of the dynamics.
  Eigen::MatrixXd slopes(const std::function<std::vector<double>(const Parameters&)>& functions) const;
  double se_of(const Quantity& quantity, double value) const;
  void set_interval(const Quantity& quantity, Estimate& estimate) const;

  const Structure& structure_;
  const Units& units_;
  const Coordinates& coordinates_;
  double level_;
  double z_;
  Simd simd_;
  DeltaMethod delta_;
  Parameters parameters_;
  // First along all the items' coordinates at once, which do not interact; then along each of the dynamics.
  std::vector<Neighbours> neighbours_;
};

}  // namespace ildsim::ouf
