// What the calling thread is working on, so that a crash can be put down to one fit.
#pragma once

#include <atomic>
#include <string>

namespace ildsim {

struct Activity {
  std::string crash_message;  // made beforehand, since a signal handler cannot make one
  std::atomic<int> crash_signal{0};
};

// Null outside any fit. A signal handler may call this.
Activity* current_activity();

// Makes an activity the calling thread's, for its own lifetime.
class ActivityScope {
 public:
  explicit ActivityScope(Activity* activity);
  ActivityScope(const ActivityScope&) = delete;
  ~ActivityScope();

 private:
  Activity* before_;
};

}  // namespace ildsim
