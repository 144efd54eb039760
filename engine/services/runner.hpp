// Rank 0's work for `run` and `solve`: it holds the results file, and makes the fits that each round asks
// for.
#pragma once

#include "engine/analysis/summary.hpp"
#include "engine/execution/coordinator.hpp"
#include "engine/services/options.hpp"
#include "engine/store/claim.hpp"
#include "engine/store/header.hpp"
#include "engine/store/read_cache.hpp"

namespace ildsim::services {

class Runner {
 public:
  Runner(const RunOptions& options, World& world, double started, Families families = {},
         Messages messages = {});

  const Messages& messages() const { return messages_; }
  const std::string& path() const { return path_; }
  const Selection& selection() const { return selection_; }

  // These are stored as they are, once a round asks for them. close() warns of any that none did.
  void give_up(std::vector<FitRecord> failures) { failures_ = std::move(failures); }

  // Makes what the study's outline asks for and the file lacks. Returns false if it had to stop first.
  // `purpose` opens the line that says so.
  bool complete(const Study& study, const std::string& purpose);

  // From exactly the replicates that the outline asks for, so that whatever else is stored has no say.
  std::vector<SummaryRow> measure(const Study& study, Use use) const;

  // Completes and measures the study, for as long as `advance` changes it and returns true. The rows that it
  // gets hold for the `targets`, or for all if there are none. Meanwhile what has been read stays in memory,
  // and the parts are not merged. Returns false if it had to stop first.
  bool complete_rounds(const Study& study, const std::vector<std::string>& targets, Use use,
                       const std::function<bool(std::vector<SummaryRow>)>& advance);

  // Once the last round is complete, leaves one file without parts.
  void close(const Study& study);

  // Empty unless every stored fit that the outline and the selection ask for failed or timed out, whichever
  // run made it. A fit that did not converge has estimates, and so is no failure.
  std::string why_nothing_succeeded(const Study& study) const;

  // Says how to go on, and gives the exit status.
  int stopped_early() const;

 private:
  Header header_of(const Study& study) const { return {study.outline, study.text, {run_}}; }
  void merge_parts(const Study& study);

  const RunOptions& options_;
  Families families_;
  Messages messages_;
  Coordinator coordinator_;
  double deadline_;
  double fit_seconds_;
  double save_seconds_;
  std::vector<std::string> instruction_sets_;  // by rank
  Selection selection_;
  std::string path_;
  Run run_;
  std::optional<Claim> claim_;        // taken once the study has been found sound
  std::unique_ptr<ReadCache> cache_;  // during complete_rounds()
  std::vector<FitRecord> failures_;
  size_t rounds_worked_ = 0;
  uint64_t fits_done_ = 0;
  double seconds_ = 0;
  size_t fits_saved_ = 0;  // unfinished ones, in the last round
};

}  // namespace ildsim::services
