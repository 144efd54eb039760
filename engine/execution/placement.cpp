// Asks the operating system for the Placement of thread_layout.hpp.
#include <omp.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <set>

#include "engine/execution/thread_layout.hpp"
#include "engine/platform/platform.hpp"

namespace ildsim {
namespace {

uint32_t environment_count(const char* name) {
  const char* value = std::getenv(name);
  return value == nullptr ? 0 : static_cast<uint32_t>(std::clamp(std::strtol(value, nullptr, 10), 0L, 4096L));
}

// With OMP_PROC_BIND set, the runtime has already bound this thread to its first place.
std::vector<uint32_t> own_cores() {
  std::set<uint32_t> cores;
  for (int place = 0; place < omp_get_num_places(); ++place) {
    std::vector<int> ids(static_cast<size_t>(omp_get_place_num_procs(place)));
    omp_get_place_proc_ids(place, ids.data());
    cores.insert(ids.begin(), ids.end());
  }
  return cores.empty() ? platform::allowed_cores(0) : std::vector<uint32_t>(cores.begin(), cores.end());
}

}  // namespace

void unbind_thread() { platform::allow_cores(own_cores()); }

Placement observe_placement(bool under_launcher) {
  std::array<char, 256> host{};
  gethostname(host.data(), host.size() - 1);
  Placement placement{host.data(),
                      own_cores(),
                      0,
                      platform::cpu_quota(),
                      environment_count("OMP_NUM_THREADS"),
                      environment_count("SLURM_CPUS_PER_TASK"),
                      omp_get_proc_bind() != omp_proc_bind_false};
  // The launcher is not bound itself, so its mask shows what the job was given.
  placement.host_cores = static_cast<uint32_t>(under_launcher ? platform::allowed_cores(getppid()).size()
                                                              : placement.cores.size());
  if (const uint32_t allotted = environment_count("SLURM_CPUS_ON_NODE"); allotted > 0) {
    placement.host_cores = std::min(placement.host_cores, allotted);
  }
  return placement;
}

}  // namespace ildsim
