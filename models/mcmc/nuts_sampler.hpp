// NUTS as an estimator runs it: its options, its start, and its answer to divergences.
#pragma once

#include "models/mcmc/chain.hpp"
#include "models/mcmc/sampling.hpp"

namespace ildsim::mcmc {

struct NutsSettings {
  static std::vector<std::string> keys();
  explicit NutsSettings(const Settings& method);

  SamplingOptions sampling;
  NutsOptions nuts;
  std::vector<double> later_acceptances;  // to aim for in turn, while transitions diverge
};

// A rough normal approximation to a posterior, from which chains start.
struct Approximation {
  Eigen::VectorXd centre;
  Metric metric;

  // A position with a finite density.
  Eigen::VectorXd draw(Target& target, Random random) const;
};

class NutsSampler final : public Sampler {
 public:
  // All references must outlive it, and the first two must be its own.
  NutsSampler(Target& target, Recorder& recorder, const Approximation& approximation,
              const NutsSettings& settings, const Random& random, StopToken stop)
      : target_(target),
        recorder_(recorder),
        approximation_(approximation),
        settings_(settings),
        random_(random),
        stop_(stop) {}

  void warm_up(size_t iterations) override;
  void draw(std::span<double> values) override;
  bool take_more_care() override;
  Tally tally() const override { return tally_; }

 private:
  Target& target_;
  Recorder& recorder_;
  const Approximation& approximation_;
  const NutsSettings& settings_;
  Random random_;
  StopToken stop_;
  std::unique_ptr<Chain> chain_;
  Tally tally_;
  size_t restarts_ = 0;
};

}  // namespace ildsim::mcmc
