// Counts a sampler's iterations, for whoever watches the fit.
#pragma once

#include <atomic>
#include <string>

#include "engine/core/context.hpp"

namespace ildsim::mcmc {

class Progress {
 public:
  explicit Progress(const FitContext& context) : context_(context) {}

  // So many iterations are still to come. No chain may be running.
  void expect(size_t iterations, std::string stage) {
    total_ = done_ + iterations;
    stage_ = std::move(stage);
  }

  // Any thread may call it.
  void step() {
    if (context_.progress)
      context_.progress(stage_.c_str(), static_cast<double>(++done_) / static_cast<double>(total_));
  }

 private:
  const FitContext& context_;
  std::atomic<size_t> done_ = 0;
  size_t total_ = 1;
  std::string stage_;
};

}  // namespace ildsim::mcmc
