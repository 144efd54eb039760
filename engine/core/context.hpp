// What an estimator is given besides the data: randomness, a stop token, a checkpoint, and idle threads.
#pragma once

#include <atomic>
#include <functional>
#include <set>
#include <string>
#include <thread>

#include "engine/core/checkpoint.hpp"
#include "engine/core/errors.hpp"
#include "engine/core/random.hpp"

namespace ildsim {

class StopToken {
 public:
  StopToken() = default;  // never stops
  explicit StopToken(const std::atomic<bool>& flag) : flag_(&flag) {}

  // Call this in every loop that may last more than a fraction of a second.
  void throw_if_stopped() const {
    if (flag_ != nullptr && flag_->load(std::memory_order_relaxed)) throw Stopped();
  }

 private:
  const std::atomic<bool>* flag_ = nullptr;
};

class FitContext {
 public:
  explicit FitContext(const Random& stream, StopToken token = {}) : random(stream), stop(token) {}

  Random random;
  StopToken stop;
  Checkpoint checkpoint;
  std::set<std::string> tables;                  // which of Estimator::tables() are wanted
  std::function<void(const std::string&)> log;   // set only when someone is watching; any thread may call it
  std::function<void(const std::string&)> warn;  // set only by `fit`, which shows the text at once
  // Set only by `fit`. It takes what the fit is doing, and the share of its work that is done as far as it
  // can tell. Any thread may call it, and often.
  std::function<void(const char* stage, double share)> progress;

  // A warning that should not wait for the end of a long fit. Returns the text for Fit::warnings. `details`
  // are what changes from one data set to the next, such as persons' ids. A study leaves them out, so that it
  // can group equal warnings.
  std::string early_warning(const std::string& text, const std::string& details = {}) const;

  // Runs task(0) ... task(count - 1) as OpenMP tasks, so that idle threads can take some, and returns when
  // all are done. If some throw, the exception of the lowest index is thrown here. A task may call it once
  // more, but no deeper.
  void run_tasks(size_t count, const std::function<void(size_t)>& task);

  // CPU time that other threads have spent on this fit's tasks, and what it was charged for other processes.
  double borrowed_cpu_seconds() const { return borrowed_cpu_seconds_; }
  void charge(double cpu_seconds) { borrowed_cpu_seconds_ += cpu_seconds; }

 private:
  std::thread::id owner_ = std::this_thread::get_id();
  std::atomic<double> borrowed_cpu_seconds_ = 0;
};

// The calling thread's own CPU clock, and a steady wall clock. Only differences mean anything.
double thread_cpu_seconds();
double wall_seconds();

}  // namespace ildsim
