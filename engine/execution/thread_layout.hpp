// How many threads each rank should run, and whether that wastes or overloads the cores.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "engine/execution/world.hpp"

namespace ildsim {

// What one rank can see of its place. A limit of 0 means none.
struct Placement {
  std::string host;
  std::vector<uint32_t> cores;  // those that it may run on
  uint32_t host_cores = 0;      // those that the whole job may use on this host
  double quota = 0;             // the control group's CPU limit, in cores
  uint32_t omp_threads = 0;     // OMP_NUM_THREADS
  uint32_t slurm_cpus = 0;      // SLURM_CPUS_PER_TASK
  bool binds_threads = false;   // by OMP_PROC_BIND or OMP_PLACES
  Strangers strangers{};
  std::string instruction_set{};
};

Placement observe_placement(bool under_launcher);

// Frees the calling thread from the core that OpenMP gave it, for all of this process's.
void unbind_thread();

struct ThreadLayout {
  std::vector<uint32_t> threads;  // by rank
  std::vector<std::string> hosts;
  std::vector<std::string> warnings;
  // By rank. OpenMP knows nothing of other ranks, so it would bind the threads of all to the same cores.
  std::vector<bool> unbind{};
  std::vector<std::string> instruction_sets{};

  uint32_t total_threads() const;
  std::string description() const;
};

// `requested_threads` is per rank; 0 leaves it to the placements.
ThreadLayout choose_threads(const std::vector<Placement>& ranks, uint32_t requested_threads);

}  // namespace ildsim
