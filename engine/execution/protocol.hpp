// What rank 0 and the other ranks say to each other.
//
//   worker -> Placement      rank 0 -> Briefing
//   worker -> Report         rank 0 -> Order: kJobs if the report asked, kStop at any time, and kGoodbye last
//
// Once every rank has sent its last report, kAgain and a new Briefing may start another round.
#pragma once

#include <cmath>
#include <string>
#include <vector>

#include "engine/execution/thread_layout.hpp"
#include "engine/study/job.hpp"

namespace ildsim {

// Only rank 0 reads files, so the study travels as text.
struct Briefing {
  uint32_t threads = 0;  // 0 means that there is nothing to do
  std::string source;
  std::string study_text;
  uint32_t replicates = 0;         // instead of the text's, unless 0
  double fit_seconds = 0;          // the limit for one fit
  uint64_t revisions = 0;          // the sender's revisions_digest() of the study
  double save_seconds = INFINITY;  // between the checkpoints of a fit
  bool unbind = false;             // as in ThreadLayout
};

struct PricedJob {
  Job job;
  double seconds = 0;              // in an Order what it is expected to take, in a Report what it took
  std::vector<FitState> states{};  // in an Order: of those of its fits that are to continue
};

struct Report {
  std::vector<FitRecord> fits;
  std::vector<PricedJob> finished;
  uint32_t jobs_wanted = 0;  // at least; it is owed an Order if this is not 0
  bool signalled = false;    // to stop, or by a crash
  bool last = false;
  uint64_t revisions = 0;          // as in a Briefing
  std::vector<FitState> states{};  // they are older than the fits
};

struct Order {
  enum Kind : uint8_t { kJobs, kStop, kGoodbye, kAgain };
  Kind kind = kJobs;
  std::vector<PricedJob> jobs;  // none if all have been handed out
};

// Each side checks the other, since hosts may have different builds. A mismatch is a failure.
void require_same_revisions(uint64_t own, uint64_t received);

// For the four types above. All ranks must have the same byte order.
template <class T>
std::string encode(T message);
template <class T>
T decode(const std::string& bytes);

}  // namespace ildsim
