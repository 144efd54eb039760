// The jobs that a run has still to do. They come replicate by replicate across all conditions, so that a
// half-finished study is already informative. Jobs are made on demand, never listed.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "engine/study/job.hpp"

namespace ildsim {

// The part of a study that one run takes on.
struct Selection {
  std::vector<std::string> only;     // KEY=VALUE
  std::vector<std::string> methods;  // all if empty
  uint32_t shard = 1;                // from 1
  uint32_t shards = 1;

  bool has_method(const std::string& name) const;
  void check_methods(const Outline& outline) const;  // refuses a name that it lacks
};

class Backlog {
 public:
  Backlog(const Outline& outline, const Selection& selection);

  // For each fit that is already stored, before the first next(). Returns whether it was still to do.
  bool mark_done(Arm arm, uint32_t replicate);

  std::optional<Job> next();

  size_t conditions() const { return arms_.size(); }
  uint64_t fits_selected() const { return fits_selected_; }
  uint64_t fits_left() const { return fits_left_; }  // not yet done, and not yet handed out

 private:
  struct Progress {
    uint32_t replicates = 0;  // 0 if not selected
    std::vector<bool> done;   // by replicate - 1; as long as it needs to be
  };

  bool in_shard(uint32_t condition, uint32_t replicate) const;

  std::vector<std::vector<Progress>> arms_;
  uint32_t shard_;
  uint32_t shards_;
  uint64_t fits_selected_ = 0;
  uint64_t fits_left_ = 0;
  uint64_t cursor_ = 0;  // (replicate - 1) * conditions + condition
};

}  // namespace ildsim
