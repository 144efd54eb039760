// The files in which unfinished fits keep their state. They are no results: only the same build can read one,
// and to lose one costs nothing but time.
#pragma once

#include <functional>
#include <mutex>
#include <set>
#include <span>

#include "engine/study/job.hpp"

namespace ildsim {

// What must be the same for a fit to continue from a state.
struct Provenance {
  std::string build;  // with the instruction set
  uint64_t fit;       // a digest of the settings
};

// The file is replaced whole, or not at all. Returns a warning if it is not.
std::string write_checkpoint(const std::string& path, const Provenance& provenance, FitState state);

// A file that is foreign, damaged or of another provenance is an InputError that says which.
FitState read_checkpoint(const std::string& path, const Provenance& provenance);

// Those of a run, in a folder beside its results file. Any thread may call it.
class CheckpointFolder {
 public:
  CheckpointFolder(const std::string& results, const Outline& outline,
                   std::function<void(const std::string&)> warn);
  ~CheckpointFolder();  // removes the folder if it is empty

  static void remove_all(const std::string& results);

  void keep(FitState state, const std::string& build);
  std::vector<FitState> recall(const Job& job, const std::string& build);
  void drop(std::span<const FitRecord> fits);  // once they are safely stored

  // The fits that have been saved since this was made, and are still unfinished.
  size_t advanced() const;

 private:
  std::string path_of(uint32_t condition, uint32_t replicate, uint32_t method) const;
  void warn_once(const std::string& warning);

  std::string folder_;
  std::vector<std::vector<uint64_t>> digests_;  // by condition and method
  std::function<void(const std::string&)> warn_;

  mutable std::mutex mutex_;  // guards the rest
  std::set<std::string> files_, advanced_;
  bool has_warned_ = false;
};

}  // namespace ildsim
