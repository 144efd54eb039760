// Rank 0's side of a run. It computes like every other rank, and also hands out jobs and gathers the fits.
#pragma once

#include <functional>

#include "engine/execution/protocol.hpp"
#include "engine/execution/world.hpp"
#include "engine/study/backlog.hpp"

namespace ildsim {

struct Progress {
  uint64_t fits_done = 0;  // all of these count this run alone
  uint64_t fits_total = 0;
  uint64_t fits_unconverged = 0;
  double seconds = 0;

  // Jobs come evenly from all conditions, so the pace so far is a fair guide. Missing at first.
  double seconds_left() const;
};

struct RunHooks {
  std::function<void(std::vector<FitRecord>&&)> save;
  std::function<void(const Progress&)> show;  // called many times a second
  std::function<void()> stopping;
  // The states of unfinished fits, from a rank and for one.
  std::function<void(size_t rank, FitState&&)> keep = [](size_t, FitState&&) {};
  std::function<std::vector<FitState>(size_t rank, const Job&)> recall = [](size_t, const Job&) {
    return std::vector<FitState>();
  };
};

class Coordinator {
 public:
  // Hears from every rank where it is.
  Coordinator(World& world, uint32_t requested_threads);
  // Sends the other ranks home. Until then they sleep, which they might not within MPI_Finalize.
  ~Coordinator();

  const ThreadLayout& layout() const { return layout_; }

  // Works until the backlog is empty, the wall_seconds() clock passes `deadline`, or any rank is signalled.
  // If a hook throws, every rank stops first. It may be called again.
  Progress run(const Study& study, Briefing briefing, Backlog& backlog, double deadline,
               const RunHooks& hooks);

 private:
  World& world_;
  ThreadLayout layout_;
  bool briefed_ = false;
};

}  // namespace ildsim
