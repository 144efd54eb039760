// Lets the effects' coordinates follow the parameters where the centring does not. A loading or an error
// variance, say, changes what a person's data say about their effects. So the sampler moves
//
//   z' = z - W (x - x0),
//
// where W is the regression of z on the parameters' coordinates x. The Jacobian is 1. W is kept only in the
// directions in which it matters.
#pragma once

#include "models/inference/nuts/chain.hpp"

namespace ildsim::multilevel {

class Shear {
 public:
  Shear() = default;
  // From draws without a shear, and the gradients at them, one in each column. `metric` is that of x.
  Shear(mcmc::Target& target, const Eigen::MatrixXd& draws, const Eigen::MatrixXd& gradients,
        const mcmc::Metric& metric);

  bool empty() const { return responses_.size() == 0; }
  Eigen::VectorXd shift(const Eigen::Ref<const Eigen::VectorXd>& position) const;  // z - z'
  // Makes it the gradient with z' held, and not z.
  void add_to_gradient(Eigen::Ref<Eigen::VectorXd> gradient) const;

  void fields(Wire& wire) { wire(origin_, responses_, readings_); }

 private:
  Eigen::VectorXd origin_;
  Eigen::MatrixXd responses_, readings_;  // W = responses readings'
};

}  // namespace ildsim::multilevel
