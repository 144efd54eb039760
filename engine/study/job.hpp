// One replicate of one condition: generate once, fit each method.
#pragma once

#include <bitset>
#include <functional>

#include "engine/study/study.hpp"

namespace ildsim {

struct Job {
  uint32_t condition = 0;
  uint32_t replicate = 0;             // from 1
  std::bitset<kMostMethods> methods;  // those still to fit
};

Simulation simulate(const Condition& condition, uint32_t replicate, StopToken stop = {});

// The estimator's fit, with its CPU and wall time.
Fit timed_fit(const Estimator& estimator, const Dataset& data, FitContext& context);

// Hands each fit to `emit` as soon as it is done. Whatever the generator or an estimator throws becomes a
// failed fit, except Stopped, which ends the job quietly.
void run_job(const Condition& condition, const Job& job, StopToken stop,
             const std::function<void(FitRecord&&)>& emit,
             const std::function<void(const std::string&)>& log = nullptr);

}  // namespace ildsim
