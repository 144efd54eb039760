// One replicate of one condition: generate once, fit each method.
#pragma once

#include <bitset>
#include <functional>
#include <optional>

#include "engine/core/wire.hpp"
#include "engine/study/study.hpp"

namespace ildsim {

struct Job {
  uint32_t condition = 0;
  uint32_t replicate = 0;             // from 1
  std::bitset<kMostMethods> methods;  // those still to fit
};

Simulation simulate(const Condition& condition, uint32_t replicate, StopToken stop = {});

// An unfinished fit, as its Checkpoint saved it.
struct FitState {
  void fields(Wire& wire) { wire(condition, replicate, method, data, cpu_seconds, wall_seconds, parts); }

  uint32_t condition = 0;
  uint32_t replicate = 0;
  uint32_t method = 0;
  uint64_t data = 0;  // their digest, since an outside program may not generate the same again
  double cpu_seconds = 0;
  double wall_seconds = 0;
  std::vector<std::string> parts;
};

// For an estimator that saves its state.
struct Saving {
  std::optional<FitState> earlier{};
  std::function<bool()> is_due{};  // as in Checkpoint
  std::function<void(FitState&&)> store{};
};

// The estimator's fit, with its CPU and wall time. Those include the times of a state that it continues.
Fit timed_fit(const Estimator& estimator, const Dataset& data, FitContext& context, Saving saving = {});

// All but the first are optional.
struct JobHooks {
  std::function<void(FitRecord&&)> emit;  // gets each fit as soon as it is done
  std::function<void(const std::string&)> log{};
  std::function<void(std::optional<uint32_t> method)>
      begin{};                                            // before the data are made, and before each fit
  std::function<std::optional<std::string>()> overdue{};  // a message, if a stop was for that step alone
  std::function<Saving(uint32_t method)> saving{};
};

// Whatever the generator or an estimator throws becomes a failed fit. Stopped ends the job quietly, unless
// the step was overdue.
void run_job(const Condition& condition, const Job& job, StopToken stop, const JobHooks& hooks);

// Each fit of the job, as one that failed with this message.
std::vector<FitRecord> failed_fits(const Job& job, const std::string& message);

}  // namespace ildsim
