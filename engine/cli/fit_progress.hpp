// Shows on a terminal how far a fit is, once it has taken a few seconds.
#pragma once

#include <condition_variable>
#include <mutex>
#include <string>
#include <thread>

namespace ildsim::cli {

class FitProgress {
 public:
  FitProgress();
  FitProgress(const FitProgress&) = delete;
  ~FitProgress();  // wipes the line

  bool is_shown() const { return drawer_.joinable(); }
  void update(const char* stage, double share);  // as FitContext::progress
  void warn(const std::string& warning);         // on a line of its own

 private:
  void keep_drawing();
  std::string line() const;

  std::mutex mutex_;
  std::condition_variable finished_;
  bool is_finished_ = false, is_drawn_ = false;
  double started_;
  std::string stage_ = "fitting";
  double share_ = 0;
  double stage_started_ = 0, stage_first_share_ = 0;  // the time left follows from the pace of this stage
  std::thread drawer_;
};

}  // namespace ildsim::cli
