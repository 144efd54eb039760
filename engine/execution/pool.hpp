// One rank's OpenMP threads and their queue of jobs. The thread that owns the Pool computes nothing, so it is
// always free to talk. A thread that finds no more jobs takes the tasks of the fits still running.
#pragma once

#include <condition_variable>
#include <deque>
#include <mutex>
#include <thread>

#include "engine/execution/protocol.hpp"
#include "engine/execution/worker_slot.hpp"

namespace ildsim {

// A batch is about this much work for each thread of a rank, which asks for the next when it has less than
// half left. That hides the round trip to rank 0, and still lets all ranks end together.
inline constexpr double kBatchSeconds = 0.2;

class Pool {
 public:
  // The last three are as in a Briefing.
  Pool(const Study& study, uint32_t threads, double fit_seconds, double save_seconds = INFINITY,
       bool unbind = false);
  ~Pool();

  // Queues the jobs of a kJobs. Any other order drops the queue and interrupts the fits that are running.
  void obey(Order order);

  // What has been done since the last call, whether more jobs are wanted, and whether this is the end. Call
  // it many times a second: it also stops overdue fits, and finds crashed ones.
  Report collect();

  // Sleeps until the time is up or the threads have ended, or, if `for_hunger`, until jobs are wanted.
  void wait(double seconds, bool for_hunger);

 private:
  void work(WorkerSlot& slot);
  std::optional<PricedJob> take();
  uint32_t jobs_wanted() const;

  const uint32_t threads_;
  std::deque<WorkerSlot> slots_;

  std::mutex mutex_;  // guards all from here to the condition variables
  std::deque<PricedJob> queue_;
  double queued_seconds_ = 0;
  bool jobs_are_short_ = false;
  uint32_t busy_ = 0;
  bool closed_ = false;
  Report report_;
  std::condition_variable for_threads_;
  std::condition_variable for_owner_;
  std::thread team_;
};

// Runs `action` on the calling thread, with `threads` - 1 others standing by for its tasks.
void with_task_threads(uint32_t threads, const std::function<void()>& action);

}  // namespace ildsim
