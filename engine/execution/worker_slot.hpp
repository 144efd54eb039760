// One computing thread as its pool sees it: what it is doing, for how long it may, and whether it has
// crashed.
#pragma once

#include <atomic>
#include <cmath>
#include <mutex>
#include <vector>

#include "engine/core/activity.hpp"
#include "engine/study/job.hpp"

namespace ildsim {

class WorkerSlot {
 public:
  // `fit_seconds` limits each fit, and the making of each data set. A fit that can save its state does so
  // every `save_seconds`. Both may be infinite.
  WorkerSlot(const Study& study, double fit_seconds, double save_seconds = INFINITY);

  // For the thread itself: once at its start, and then for each job.
  void occupy();
  void run(const Job& job, const std::function<void(FitRecord&&)>& emit, std::vector<FitState> earlier = {});

  // For any other thread. An interruption also ends all later jobs. A long fit may first save its state.
  void interrupt();
  void enforce_time_limit();
  std::vector<FitRecord> take_crashed_fits();
  void take_states(std::vector<FitState>& states);  // the latest of each fit

 private:
  void begin(const Job& job, std::optional<uint32_t> method, const std::string& label);
  Saving saving(uint32_t method, std::vector<FitState>& earlier);

  const Study& study_;
  const double fit_seconds_;
  const double save_seconds_;
  std::vector<char> crash_stack_;
  Activity activity_;
  std::atomic<bool> stop_{false};
  std::atomic<double> next_save_{INFINITY};

  std::mutex mutex_;  // guards the rest
  bool interrupted_ = false;
  Job doing_;  // with the one method, or all of the job's while its data are made
  double began_ = 0;
  double saved_ = INFINITY;        // when, if this fit can; at first its start
  double stop_latest_ = INFINITY;  // with or without a last state
  std::vector<FitState> states_;
};

}  // namespace ildsim
