#include "engine/execution/cost_probe.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

#include "engine/execution/pool.hpp"
#include "engine/platform/platform.hpp"

namespace ildsim {
namespace {

constexpr uint32_t kMostRounds = 30;

// A number that varies compresses to about 7 bytes. Truths, missing values and codes all but vanish.
double stored_bytes(const FitRecord& fit) {
  size_t numbers = 2 + fit.metrics.size() + fit.draws.values.size();
  for (const Estimate& estimate : fit.estimates) {
    for (const EstimateColumn& column : kEstimateColumns)
      numbers += column.field != &Estimate::truth && !std::isnan(estimate.*column.field) ? 1 : 0;
  }
  return 7.0 * static_cast<double>(numbers);
}

// Steps of this length visit every condition once, and any first few lie all over the design.
size_t scattering_step(size_t count) {
  auto step = static_cast<size_t>(0.618 * static_cast<double>(count));
  while (std::gcd(step, count) != 1) ++step;
  return step;
}

void add(const Report& report, std::map<uint32_t, ConditionCost>& totals, CostProbe& probe) {
  for (const FitRecord& fit : report.fits) {
    ConditionCost& total = totals.at(fit.condition);
    total.bytes += stored_bytes(fit);
    total.seconds += std::fmax(fit.cpu_seconds - fit.wall_seconds, 0);  // what other threads did for it
    total.cut_short = total.cut_short || fit.status == Status::kTimedOut;
    ++probe.fits;
    if (fit.status == Status::kFailed && probe.failed++ == 0) probe.first_failure = fit.message;
  }
  for (const PricedJob& done : report.finished) {
    ++totals.at(done.job.condition).jobs_tried;
    totals.at(done.job.condition).seconds += done.seconds;
    probe.longest_job = std::max(probe.longest_job, done.seconds);
  }
}

std::vector<ConditionCost> per_replicate(const std::map<uint32_t, ConditionCost>& totals) {
  std::vector<ConditionCost> costs;
  double seconds = 0, bytes = 0, tried = 0;
  for (const auto& entry : totals) {
    ConditionCost& cost = costs.emplace_back(entry.second);
    if (cost.jobs_tried == 0) continue;
    seconds += cost.seconds /= cost.jobs_tried;
    bytes += cost.bytes /= cost.jobs_tried;
    ++tried;
  }
  for (ConditionCost& cost : costs) {
    if (cost.jobs_tried == 0) cost = {cost.condition, 0, seconds / tried, bytes / tried};
  }
  return costs;
}

}  // namespace

CostProbe probe_costs(const Study& study, const std::vector<Job>& first_jobs, uint32_t replicates,
                      const ProbeOptions& options) {
  CostProbe probe;
  probe.rank_bytes = platform::peak_bytes();
  std::map<uint32_t, ConditionCost> totals;
  for (const Job& job : first_jobs) totals[job.condition] = {job.condition, 0, 0, 0};
  const size_t count = first_jobs.size(), step = scattering_step(count);
  const size_t most = count * std::min(replicates, kMostRounds);
  const double deadline = wall_seconds() + options.seconds;

  size_t started = 0;
  Pool pool(study, options.threads, options.fit_seconds);
  for (Report report; !report.last; pool.wait(0.05, /*for_hunger=*/true)) {
    add(report = pool.collect(), totals, probe);
    if (report.jobs_wanted == 0) continue;
    Order order;
    if (started < most && (started == 0 || wall_seconds() < deadline)) {
      order.jobs.push_back({first_jobs[started % count * step % count], kBatchSeconds});
      order.jobs.back().job.replicate = static_cast<uint32_t>(started++ / count + 1);
    }
    pool.obey(order);
  }
  probe.conditions = per_replicate(totals);
  const auto at_once = static_cast<double>(std::min<size_t>(options.threads, started));
  probe.thread_bytes =
      (platform::peak_bytes() - probe.rank_bytes) / at_once + platform::largest_child_bytes();
  return probe;
}

}  // namespace ildsim
