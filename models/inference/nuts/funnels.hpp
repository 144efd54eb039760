// The smaller an effect's SD, the less the data say about its correlations, so together they form a funnel.
// The sampler moves w in place of a correlation's coordinate y:
//
//   y = centre + (w - centre) exp(sum over its two SDs of strength * (SD^2 / (SD^2 + typical^2) - 1/2))
//
// Vectors and matrices here start with the parameters' coordinates.
#pragma once

#include <Eigen/Core>

#include "engine/core/wire.hpp"
#include "models/inference/mcmc/transform.hpp"
#include "models/multilevel/model.hpp"

namespace ildsim::multilevel {

class Funnels {
 public:
  Funnels() = default;
  // From draws and the gradients at them, one in each column. A strength is the one that steadies the
  // gradient of its SD the most, if that helps at all.
  Funnels(const Model& model, std::span<const mcmc::Transform> transforms, const Eigen::MatrixXd& draws,
          const Eigen::MatrixXd& gradients);

  // From w to y, and back. The first returns the log of the Jacobian.
  double widen(Eigen::VectorXd& position) const { return scale(position, 1); }
  void narrow(Eigen::VectorXd& position) const { scale(position, -1); }
  // From the gradient at y to that at w, with the Jacobian's.
  void narrow_gradient(const Eigen::Ref<const Eigen::VectorXd>& widened,
                       Eigen::Ref<Eigen::VectorXd> gradient) const;

  void fields(Wire& wire) { wire(funnels_, centres_); }

 private:
  struct Funnel {
    void fields(Wire& wire) { wire(sd, transform, correlations, typical, strength); }

    Eigen::Index sd = 0;
    mcmc::Transform transform;
    std::vector<Eigen::Index> correlations;
    double typical = 0, strength = 0;
  };
  struct Height {
    double value, slope;
  };

  static Height height(const Funnel& funnel, double coordinate);
  // The derivative of the log density in w with respect to the exponent.
  double pull(const Funnel& funnel, const Eigen::Ref<const Eigen::VectorXd>& widened,
              const Eigen::Ref<const Eigen::VectorXd>& gradient) const;
  double scale(Eigen::VectorXd& position, double sign) const;

  std::vector<Funnel> funnels_;
  Eigen::VectorXd centres_;
};

}  // namespace ildsim::multilevel
