// One computing thread as its pool sees it: what it is doing, for how long it may, and whether it has
// crashed.
#pragma once

#include <atomic>
#include <mutex>
#include <vector>

#include "engine/core/activity.hpp"
#include "engine/study/job.hpp"

namespace ildsim {

class WorkerSlot {
 public:
  // `fit_seconds` limits each fit, and the making of each data set. It may be infinite.
  WorkerSlot(const Study& study, double fit_seconds);

  // For the thread itself: once at its start, and then for each job.
  void occupy();
  void run(const Job& job, const std::function<void(FitRecord&&)>& emit);

  // For any other thread. An interruption also ends all later jobs.
  void interrupt();
  void enforce_time_limit();
  std::vector<FitRecord> take_crashed_fits();

 private:
  void begin(const Job& job, std::optional<uint32_t> method, const std::string& label);

  const Study& study_;
  const double fit_seconds_;
  std::vector<char> crash_stack_;
  Activity activity_;
  std::atomic<bool> stop_{false};

  std::mutex mutex_;  // guards the rest
  bool interrupted_ = false;
  Job doing_;  // with the one method, or all of the job's while its data are made
  double began_ = 0;
};

}  // namespace ildsim
