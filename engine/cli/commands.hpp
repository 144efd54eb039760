// The commands and their options. Each has a file of its own, and returns the exit status.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "engine/core/family.hpp"

namespace ildsim::cli {

enum ExitStatus : int { kDone = 0, kFailure = 1, kBadInput = 2, kStoppedEarly = 75 };

using Families = std::span<const Family>;

struct StudyOptions {
  std::string study;
  uint32_t threads = 0;  // 0 for the default, here and below
  uint32_t replicates = 0;
  std::vector<std::string> only;
  std::vector<std::string> methods;
};

struct RunOptions : StudyOptions {
  std::string output;
  std::string shard;
  std::string max_time;
  std::string max_fit_time;
  bool retry_failed = false;
  std::vector<std::string> failures;
  std::string command_line;
};
int run(const RunOptions& options, Families families);

struct SolveOptions : RunOptions {
  std::string factor;
  std::string range;
  std::string target = "fit";
  std::string measure = "power";
  std::optional<double> at_least;
  std::optional<double> at_most;
  double tolerance = 0.05;
  uint32_t round = 50;
  uint32_t most_replicates = 10'000;
  std::string use = "converged";
  std::string format = "table";
};
int solve(const SolveOptions& options, Families families);

struct PlanOptions : StudyOptions {
  std::string pilot_time = "20s";
  std::string max_fit_time = "5m";
  bool no_pilot = false;
  uint32_t cores = 0;
  std::string format = "table";
};
int plan(const PlanOptions& options, Families families);

int status(const std::string& path, Families families = {});

struct SummarizeOptions {
  std::string input;
  std::string format = "table";
  std::string use = "converged";
  std::vector<std::string> measures;
  std::vector<std::string> targets;
  std::vector<std::string> by;
  std::vector<std::string> factors;
};
int summarize(const SummarizeOptions& options, Families families = {});

struct ExportOptions {
  std::string results;
  std::string table = "estimates";
};
int export_table(const ExportOptions& options);

struct MergeOptions {
  std::vector<std::string> inputs;
  std::string output;
};
int merge(const MergeOptions& options, Families families = {});

// For `simulate`, whose input is a study, and for `replay`, whose input is a results file.
struct OneJobOptions {
  std::string input;
  std::vector<std::string> only;
  uint32_t replicate = 1;
  std::string output;
  std::vector<std::string> methods;
  std::string study;  // for a replay: where the study file is
};
int simulate(const OneJobOptions& options, Families families);
int replay(const OneJobOptions& options, Families families);

struct FitOptions {
  std::string model;
  std::string data;
  std::string format = "table";
  uint64_t seed = 1;
  uint32_t threads = 0;
  std::map<std::string, std::string> tables;  // the file for each; empty if it is not wanted
};
int fit(const FitOptions& options, Families families);

}  // namespace ildsim::cli
