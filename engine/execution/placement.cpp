// Asks the operating system for the Placement of thread_layout.hpp.
#include <omp.h>
#include <sched.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <set>

#include "engine/execution/thread_layout.hpp"

namespace ildsim {
namespace {

uint32_t environment_count(const char* name) {
  const char* value = std::getenv(name);
  return value == nullptr ? 0 : static_cast<uint32_t>(std::clamp(std::strtol(value, nullptr, 10), 0L, 4096L));
}

std::vector<uint32_t> affinity(pid_t process) {
  std::array<cpu_set_t, 8> mask{};  // room for 8,192 cores
  std::vector<uint32_t> cores;
  if (sched_getaffinity(process, sizeof mask, mask.data()) != 0) return cores;
  for (uint32_t core = 0; core < 8 * sizeof mask; ++core) {
    if (CPU_ISSET_S(core, sizeof mask, mask.data())) cores.push_back(core);
  }
  return cores;
}

// With OMP_PROC_BIND set, the runtime has already bound this thread to its first place.
std::vector<uint32_t> own_cores() {
  std::set<uint32_t> cores;
  for (int place = 0; place < omp_get_num_places(); ++place) {
    std::vector<int> ids(static_cast<size_t>(omp_get_place_num_procs(place)));
    omp_get_place_proc_ids(place, ids.data());
    cores.insert(ids.begin(), ids.end());
  }
  return cores.empty() ? affinity(0) : std::vector<uint32_t>(cores.begin(), cores.end());
}

// The limit of one control group in cores, or 0. Version 2 has it in one file and version 1 in two.
double quota_in(const std::filesystem::path& group) {
  double quota = 0;
  double period = 0;
  if (!(std::ifstream(group / "cpu.max") >> quota >> period)) {
    std::ifstream(group / "cpu.cfs_quota_us") >> quota;
    std::ifstream(group / "cpu.cfs_period_us") >> period;
  }
  return quota > 0 && period > 0 ? quota / period : 0;
}

// The tightest limit on this process's control group and those above it.
double cpu_quota() {
  double tightest = 0;
  std::ifstream groups("/proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {  // "NUMBER:CONTROLLERS:PATH"
    const size_t first = line.find(':');
    const size_t second = line.find(':', first + 1);
    const std::string controllers = line.substr(first + 1, second - first - 1);
    if (!controllers.empty() && ("," + controllers + ",").find(",cpu,") == std::string::npos) continue;
    const std::filesystem::path root = "/sys/fs/cgroup/" + controllers;
    for (std::filesystem::path group = line.substr(second + 1);; group = group.parent_path()) {
      const double quota = quota_in(root / group.relative_path());
      if (quota > 0 && (tightest == 0 || quota < tightest)) tightest = quota;
      if (!group.has_relative_path()) break;
    }
  }
  return tightest;
}

}  // namespace

Placement observe_placement(bool under_launcher) {
  std::array<char, 256> host{};
  gethostname(host.data(), host.size() - 1);
  Placement placement{host.data(),
                      own_cores(),
                      0,
                      cpu_quota(),
                      environment_count("OMP_NUM_THREADS"),
                      environment_count("SLURM_CPUS_PER_TASK")};
  // The launcher is not bound itself, so its mask shows what the job was given.
  placement.host_cores =
      static_cast<uint32_t>(under_launcher ? affinity(getppid()).size() : placement.cores.size());
  if (const uint32_t allotted = environment_count("SLURM_CPUS_ON_NODE"); allotted > 0) {
    placement.host_cores = std::min(placement.host_cores, allotted);
  }
  return placement;
}

}  // namespace ildsim
