#include "engine/execution/pool.hpp"

#include <omp.h>

#include <utility>

namespace ildsim {

Pool::Pool(const Study& study, uint32_t threads, double fit_seconds, double save_seconds, bool unbind)
    : threads_(threads) {
  for (uint32_t thread = 0; thread < threads; ++thread) slots_.emplace_back(study, fit_seconds, save_seconds);
  if (unbind) unbind_thread();
  team_ = std::thread([this, unbind] {
#pragma omp parallel num_threads(threads_)
    {
      if (unbind) unbind_thread();
      work(slots_[static_cast<size_t>(omp_get_thread_num())]);
    }
    const std::lock_guard lock(mutex_);
    report_.last = true;
    for_owner_.notify_one();
  });
}

Pool::~Pool() {
  obey({Order::kStop, {}});
  team_.join();
}

void Pool::obey(Order order) {
  const std::lock_guard lock(mutex_);
  if (order.kind != Order::kJobs) {
    for (WorkerSlot& slot : slots_) slot.interrupt();
    queue_.clear();
  }
  closed_ = closed_ || order.jobs.empty();
  for (PricedJob& job : order.jobs) {
    if (closed_) break;
    queued_seconds_ += job.seconds;
    jobs_are_short_ = job.seconds < kBatchSeconds;
    queue_.push_back(std::move(job));
  }
  for_threads_.notify_all();
}

// A long job is never fetched ahead: it might wait here while another rank is idle.
uint32_t Pool::jobs_wanted() const {
  if (closed_) return 0;
  if (busy_ + queue_.size() < threads_) return threads_ - busy_ - static_cast<uint32_t>(queue_.size());
  return jobs_are_short_ && queued_seconds_ < kBatchSeconds * threads_ / 2 ? 1 : 0;
}

Report Pool::collect() {
  std::unique_lock lock(mutex_);
  Report report{std::exchange(report_.fits, {}), std::exchange(report_.finished, {}), jobs_wanted(), false,
                report_.last};
  lock.unlock();
  for (WorkerSlot& slot : slots_) {
    slot.enforce_time_limit();
    slot.take_states(report.states);
    for (FitRecord& fit : slot.take_crashed_fits()) {
      report.fits.push_back(std::move(fit));
      report.signalled = true;
    }
  }
  return report;
}

void Pool::wait(double seconds, bool for_hunger) {
  std::unique_lock lock(mutex_);
  for_owner_.wait_for(lock, std::chrono::duration<double>(seconds),
                      [&] { return report_.last || (for_hunger && jobs_wanted() > 0); });
}

std::optional<PricedJob> Pool::take() {
  std::unique_lock lock(mutex_);
  const auto call_owner = [this] {
    if (jobs_wanted() > 0) for_owner_.notify_one();
  };
  if (queue_.empty()) call_owner();
  for_threads_.wait(lock, [this] { return closed_ || !queue_.empty(); });
  if (queue_.empty()) return std::nullopt;
  PricedJob next = std::move(queue_.front());
  queue_.pop_front();
  queued_seconds_ = queue_.empty() ? 0 : queued_seconds_ - next.seconds;
  ++busy_;
  call_owner();
  return next;
}

void Pool::work(WorkerSlot& slot) {
  slot.occupy();
  const auto emit = [this](FitRecord&& fit) {
    const std::lock_guard lock(mutex_);
    report_.fits.push_back(std::move(fit));
  };
  while (std::optional<PricedJob> next = take()) {
    const double start = wall_seconds();
    slot.run(next->job, emit, std::move(next->states));
    const std::lock_guard lock(mutex_);
    report_.finished.push_back({next->job, wall_seconds() - start});
    --busy_;
  }
}

void with_task_threads(uint32_t threads, const std::function<void()>& action) {
  std::exception_ptr error;
#pragma omp parallel num_threads(threads)
#pragma omp master
  try {
    action();
  } catch (...) {
    error = std::current_exception();
  }
  if (error) std::rethrow_exception(error);
}

}  // namespace ildsim
