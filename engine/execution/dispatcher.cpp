#include "engine/execution/dispatcher.hpp"

#include <algorithm>

#include "engine/execution/pool.hpp"

namespace ildsim {

Dispatcher::Dispatcher(Backlog& backlog, uint32_t total_threads)
    : backlog_(backlog), total_threads_(total_threads), costs_(backlog.conditions()) {}

// Until a job of its condition has finished, a job is taken to be a long one.
double Dispatcher::expected_seconds(const Job& job) const {
  constexpr double kUnknown = 3600;
  constexpr double kShortest = kBatchSeconds / 1000;  // the fits of a larger batch would crowd the memory
  const Cost& cost = costs_[job.condition];
  if (cost.fits == 0) return kUnknown;
  return std::max(kShortest, cost.seconds / cost.fits * static_cast<double>(job.methods.count()));
}

std::vector<PricedJob> Dispatcher::batch(uint32_t at_least, uint32_t threads) {
  // Batches shrink towards the end: a rank never takes more than half of its share of what is left.
  const uint64_t most_fits = backlog_.fits_left() * threads / (uint64_t{2} * total_threads_);
  std::vector<PricedJob> jobs;
  double seconds = 0;
  uint64_t fits = 0;
  while (jobs.size() < at_least || (seconds < kBatchSeconds * threads && fits < most_fits)) {
    const std::optional<Job> job = backlog_.next();
    if (!job) break;
    jobs.push_back({*job, expected_seconds(*job)});
    seconds += jobs.back().seconds;
    fits += job->methods.count();
  }
  return jobs;
}

void Dispatcher::learn(const std::vector<PricedJob>& finished) {
  for (const PricedJob& done : finished) {
    costs_[done.job.condition].seconds += done.seconds;
    costs_[done.job.condition].fits += static_cast<double>(done.job.methods.count());
  }
}

}  // namespace ildsim
