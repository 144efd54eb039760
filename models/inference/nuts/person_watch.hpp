// Finds the persons who keep a fit of real diaries from converging.
#pragma once

#include <Eigen/Core>

#include "engine/core/wire.hpp"
#include "models/multilevel/kernel_layout.hpp"

namespace ildsim::multilevel {

// The moments of the persons' effects in one chain.
class PersonWatch {
 public:
  void add(const std::vector<double>& effects);  // as in Probe
  void fields(Wire& wire) { wire(count_, means_, squares_); }

  friend std::string unsettled_persons(const KernelLayout& layout, std::span<const PersonWatch> chains,
                                       bool converged);

 private:
  double count_ = 0;
  Eigen::ArrayXd means_, squares_;
};

// Such as "person 12 (phi, s)". Empty if the chains agree on everybody. In a fit that has converged, only a
// gross disagreement counts.
std::string unsettled_persons(const KernelLayout& layout, std::span<const PersonWatch> chains,
                              bool converged);

// Those with an SD below this share of the median person's, in the same form. `effects` are as in Probe.
std::string collapsed_persons(const KernelLayout& layout, const std::vector<double>& effects, double share);

}  // namespace ildsim::multilevel
