// The posterior of the OUF model, with the factors and the persons' intercepts integrated out. A position is
// the parameters of priors.hpp, on unbounded scales.
#pragma once

#include "models/families/ouf/coordinates.hpp"
#include "models/families/ouf/likelihood.hpp"
#include "models/families/ouf/priors.hpp"
#include "models/inference/mcmc/transform.hpp"
#include "models/inference/nuts/nuts_sampler.hpp"

namespace ildsim::ouf {

// It holds working memory, so each chain needs its own.
class Posterior final : public mcmc::Target, public mcmc::Recorder {
 public:
  // All references must outlive it. A draw reports `reported`, in the data's units.
  Posterior(const Panel& panel, const Units& units, std::span<const Sampled> sampled,
            std::span<const Quantity> reported, Simd simd);

  double log_density(const Eigen::VectorXd& position, Eigen::VectorXd& gradient) override;
  void retune(Eigen::MatrixXd& draws) override;
  void record(const Eigen::VectorXd& position, std::span<double> values) override;
  void fields(Wire& wire) override { wire(transforms_, gradients_); }

  // A position near these parameters, which are in internal units. It takes the means and K as zero.
  Eigen::VectorXd position_near(const Parameters& parameters) const;

  double gradients() const { return gradients_; }  // how many it has computed

 private:
  // Returns the log prior, and leaves its derivatives by the position in `gradient`.
  double enter(const Eigen::VectorXd& position, Eigen::VectorXd& gradient);
  double set(const Sampled& sampled, double internal);  // returns the derivative of what it set
  Eigen::Index place_in_drift(const Sampled& sampled) const;

  const Structure& structure_;
  const Units& units_;
  std::span<const Sampled> sampled_;
  std::span<const Quantity> reported_;
  Simd simd_;
  std::unique_ptr<Likelihood> likelihood_;
  std::vector<mcmc::Transform> transforms_;  // to the value less its origin
  DriftMap drift_;
  Whitened parameters_, adjoints_;
  Eigen::VectorXd dynamics_, dynamics_bar_, slopes_, unused_;
  double gradients_ = 0;
};

}  // namespace ildsim::ouf
