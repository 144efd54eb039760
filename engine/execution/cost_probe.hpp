// Runs a few jobs of a study in this process, and works out from them what the whole will cost.
#pragma once

#include <vector>

#include "engine/study/backlog.hpp"

namespace ildsim {

struct ProbeOptions {
  uint32_t threads = 1;
  double seconds = 0;  // no job starts later; those that have started are finished, so long ones count too
  double fit_seconds = 0;  // the limit for one fit
};

struct ConditionCost {
  uint32_t condition = 0;
  uint32_t jobs_tried = 0;    // if 0, the next two are the means of the other conditions
  double seconds = kMissing;  // of one core, for one replicate with all its methods
  double bytes = kMissing;    // in the results file, likewise
  bool cut_short = false;     // a fit reached the limit, so `seconds` is too low
};

struct CostProbe {
  std::vector<ConditionCost> conditions;
  uint64_t fits = 0;
  uint64_t failed = 0;
  std::string first_failure;
  double longest_job = 0;   // seconds
  double rank_bytes = 0;    // resident, before any job
  double thread_bytes = 0;  // and for each thread at work, with any program that it starts
};

// `first_jobs` are replicate 1 of the conditions in question, which get up to `replicates` each.
CostProbe probe_costs(const Study& study, const std::vector<Job>& first_jobs, uint32_t replicates,
                      const ProbeOptions& options);

}  // namespace ildsim
