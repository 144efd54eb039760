#include "engine/core/context.hpp"

#include <chrono>
#include <ctime>
#include <exception>
#include <thread>
#include <vector>

#include "engine/core/activity.hpp"

namespace ildsim {

std::string FitContext::early_warning(const std::string& text, const std::string& details) const {
  if (!warn) return text;
  std::string message = details.empty() ? text : details + ": " + text;
  warn(message);
  return message;
}

void FitContext::run_tasks(size_t count, const std::function<void(size_t)>& task) {
  const std::thread::id caller = std::this_thread::get_id();
  Activity* const activity = current_activity();
  std::vector<std::exception_ptr> errors(count);
  std::vector<double> borrowed(count);
  for (size_t i = 0; i < count; ++i) {
#pragma omp task default(shared) firstprivate(i) if (count > 1)
    {
      const ActivityScope scope(activity);
      const double start = thread_cpu_seconds();
      try {
        task(i);
      } catch (...) {
        errors[i] = std::current_exception();
      }
      // The clocks of these two are running for this fit already.
      const std::thread::id self = std::this_thread::get_id();
      if (self != caller && self != owner_) borrowed[i] = thread_cpu_seconds() - start;
    }
  }
#pragma omp taskwait
  for (const double seconds : borrowed) borrowed_cpu_seconds_ += seconds;
  for (const std::exception_ptr& error : errors) {
    if (error) std::rethrow_exception(error);
  }
}

double thread_cpu_seconds() {
  timespec now{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
  return static_cast<double>(now.tv_sec) + 1e-9 * static_cast<double>(now.tv_nsec);
}

double wall_seconds() {
  return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

}  // namespace ildsim
