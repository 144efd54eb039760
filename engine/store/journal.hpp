// Saves a run's fits as they arrive, so that a kill at any moment costs a few seconds of work.
//
// No file is changed in place. A thread of its own writes what has arrived as a small part, merges parts of
// about equal size so that they stay few, and at the end merges them all into the results file.
#pragma once

#include <condition_variable>
#include <exception>
#include <mutex>
#include <thread>

#include "engine/core/fit.hpp"
#include "engine/store/header.hpp"

namespace ildsim {

class Journal {
 public:
  // The header's last run is this one. Whatever is already at `path` must belong to the same study.
  Journal(std::string path, Header header, double seconds_between_parts = 2);
  ~Journal();  // saves what has arrived, if it can

  // Returns at once. Throws if an earlier write failed.
  void add(std::vector<FitRecord>&& fits);

  // Leaves one complete results file and no parts.
  void finish();

 private:
  struct Part {
    std::string path;
    int level;  // how often its fits have been merged
  };

  void keep_writing();
  void stop_writing();
  void write_part(std::vector<FitRecord> fits);
  void fold_parts();
  void merge(const std::vector<std::string>& files, const std::string& target);
  std::string new_part_path();

  std::string path_;
  Header header_;
  std::chrono::duration<double> interval_;
  std::vector<Part> parts_;  // levels never rise along it
  size_t parts_named_ = 0;

  std::mutex mutex_;  // guards the next three
  std::vector<FitRecord> arrived_;
  bool stopping_ = false;
  std::exception_ptr error_;
  std::condition_variable wake_;
  std::thread writer_;
};

}  // namespace ildsim
