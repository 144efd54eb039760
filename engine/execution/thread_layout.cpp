#include "engine/execution/thread_layout.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <map>
#include <numeric>

#include "engine/core/lists.hpp"
#include "engine/core/text.hpp"

namespace ildsim {
namespace {

struct Host {
  std::vector<size_t> ranks;
  std::map<uint32_t, double> sharers;  // by core, how many ranks may run on it
};

uint32_t default_threads(const Placement& rank, const Host& host) {
  if (rank.omp_threads > 0) return rank.omp_threads;
  double share = 0;
  for (const uint32_t core : rank.cores) share += 1 / (host.sharers.at(core) + rank.strangers.on_cores);
  if (rank.slurm_cpus > 0) share = std::min<double>(share, rank.slurm_cpus);
  if (rank.quota > 0)
    share = std::min(share, rank.quota / static_cast<double>(host.ranks.size() + rank.strangers.on_host));
  return std::max(1U, static_cast<uint32_t>(share + 1e-9));
}

std::string complaint(const Host& host, const std::vector<Placement>& ranks,
                      const std::vector<uint32_t>& threads) {
  const Placement& first = ranks[host.ranks.front()];
  size_t cores = std::max<size_t>(first.host_cores, host.sharers.size());
  if (first.slurm_cpus > 0) cores = std::min(cores, first.slurm_cpus * host.ranks.size());
  if (first.quota > 0) cores = std::min(cores, std::max<size_t>(1, static_cast<size_t>(first.quota)));
  size_t total = 0;
  for (const size_t rank : host.ranks) total += threads[rank];
  if (total > cores) {
    return fmt::format(
        "{} share {} on {}; {}", counted(total, "thread"), counted(cores, "core"), first.host,
        host.ranks.size() > cores ? "start fewer ranks with mpirun -n" : "ask for fewer with --threads");
  }
  for (const size_t rank : host.ranks) {
    if (threads[rank] <= ranks[rank].cores.size()) continue;
    return fmt::format("rank {} has {} but is bound to {}; add --bind-to none to mpirun", rank,
                       counted(threads[rank], "thread"), counted(ranks[rank].cores.size(), "core"));
  }
  if (total == cores || first.strangers.on_host > 0) return "";
  return fmt::format("only {} of {} cores on {} will be used; {}", total, cores, first.host,
                     host.sharers.size() < cores ? "add --bind-to none to mpirun, or start more ranks"
                                                 : "ask for more with --threads");
}

}  // namespace

uint32_t ThreadLayout::total_threads() const { return std::accumulate(threads.begin(), threads.end(), 0U); }

std::string ThreadLayout::description() const {
  const auto [fewest, most] = std::minmax_element(threads.begin(), threads.end());
  return fmt::format("{} x {}{} on {}", counted(threads.size(), "rank"),
                     *fewest == *most ? "" : fmt::format("{} to ", *fewest), counted(*most, "thread"),
                     counted(hosts.size(), "host"));
}

ThreadLayout choose_threads(const std::vector<Placement>& ranks, uint32_t requested_threads) {
  std::map<std::string, Host> hosts;
  for (size_t r = 0; r < ranks.size(); ++r) {
    Host& host = hosts[ranks[r].host];
    host.ranks.push_back(r);
    for (const uint32_t core : ranks[r].cores) host.sharers[core] += 1;
  }
  ThreadLayout layout;
  for (const Placement& rank : ranks) {
    layout.threads.push_back(requested_threads > 0 ? requested_threads
                                                   : default_threads(rank, hosts[rank.host]));
    const auto is_shared = [&](uint32_t core) {
      return hosts[rank.host].sharers[core] + rank.strangers.on_cores > 1;
    };
    layout.unbind.push_back(rank.binds_threads && std::ranges::any_of(rank.cores, is_shared));
    layout.instruction_sets.push_back(rank.instruction_set);
  }
  if (const size_t first = position_of(layout.unbind, true); first < ranks.size()) {
    layout.warnings.push_back(
        fmt::format("OMP_PROC_BIND or OMP_PLACES would put the threads of several ranks on the same cores of "
                    "{}, so it is ignored; "
                    "unset it, or have the launcher give each rank cores of its own",
                    ranks[first].host));
  }
  constexpr size_t kMostWarnings = 3;  // the hosts of a job are usually all alike
  for (const auto& [name, host] : hosts) {
    layout.hosts.push_back(name);
    const std::string warning = complaint(host, ranks, layout.threads);
    if (!warning.empty() && layout.warnings.size() < kMostWarnings) layout.warnings.push_back(warning);
  }
  return layout;
}

}  // namespace ildsim
