// What every sampler shares: the options `chains`, `warmup` and `draws`, chains as tasks, the rule for when
// to stop, and the estimates, metrics and warnings that come of the draws.
#pragma once

#include <Eigen/Core>
#include <memory>
#include <optional>

#include "engine/core/context.hpp"
#include "engine/core/fit.hpp"
#include "engine/core/settings.hpp"
#include "engine/core/wire.hpp"
#include "models/inference/mcmc/progress.hpp"

namespace ildsim::mcmc {

struct ChainOptions {
  static std::vector<std::string> keys() {
    return {"chains", "warmup", "draws", "max_draws", "level", "store_draws"};
  }
  explicit ChainOptions(const Settings& method, int64_t default_warmup = 400, int64_t default_draws = 1000);

  size_t chains;
  size_t warmup;
  size_t draws;      // of each chain at first
  size_t max_draws;  // they grow up to this, until the chains have converged
  double credible_level;
  bool store_draws;
  bool draws_stated;
  double least_growth = 2;  // if less, they grow only by as much as R-hat and the ESS seem to need
};

struct Tally {
  size_t divergences = 0;
  size_t cut_short = 0;
  size_t gradients = 0;  // in the warm-up too
  double step_size = kMissing;
};

// One chain of any sampler. Different chains are called from different threads.
class Sampler {
 public:
  virtual ~Sampler() = default;
  virtual void warm_up(size_t iterations) = 0;  // if after_iteration throws, the same call goes on from there
  virtual void draw(std::span<double> values) = 0;
  virtual Tally tally() const = 0;

  // Starts the draws afresh with smaller steps, if it may. All chains of a fit give the same answer.
  virtual bool take_more_care() { return false; }

  // Its whole state between two iterations, for an estimator that saves it.
  virtual void fields(Wire& /*wire*/) { throw std::logic_error("this sampler cannot save its state"); }

  std::function<void()> after_iteration = [] {};  // the warm-up calls it
};

// Turns a chain's positions into what is reported.
class Recorder {
 public:
  virtual ~Recorder() = default;
  virtual void record(const Eigen::VectorXd& position, std::span<double> values) = 0;
  virtual void forget() {}                // the draws so far have become part of the warm-up
  virtual void fields(Wire& /*wire*/) {}  // its own state, and that of the chain's target
};

struct Quantities {
  std::vector<std::string> names;
  size_t population = 0;  // so many of the first are the population parameters
};

// `started` is thread_cpu_seconds() at the start of the fit, so that ESS per minute pays for all of it.
Fit sample(std::span<const std::unique_ptr<Sampler>> chains, const Quantities& quantities,
           const ChainOptions& options, double started, FitContext& context);
// The same, after a part of the warm-up that the chains share.
Fit sample(std::span<const std::unique_ptr<Sampler>> chains, const Quantities& quantities,
           const ChainOptions& options, double started, FitContext& context, Progress& progress);

// Replaces the chains' count of gradients by one that includes those spent on starts and coordinates.
void set_gradients(Fit& fit, double count);

}  // namespace ildsim::mcmc
