// Saves a run's fits as they arrive, so that a kill at any moment costs a few seconds of work.
//
// No file is changed in place. A thread of its own writes what has arrived as a small part, folds parts of
// about equal size into one so that they stay few, and at the end merges them all into the results file.
#pragma once

#include <condition_variable>
#include <exception>
#include <functional>
#include <mutex>
#include <span>
#include <thread>

#include "engine/core/fit.hpp"
#include "engine/store/claim.hpp"
#include "engine/store/header.hpp"

namespace ildsim {

class FileWriter;

class Journal {
 public:
  // A part is written early once its fits take this much memory. Two such lots can be there at once.
  static constexpr size_t kPartBytes = size_t{64} << 20;
  static constexpr double kSecondsBetweenParts = 2;

  // The header's last run is this one. Whatever is already stored must be whole, and of the same study.
  // The thread that writes tells `saved` of the fits that are on disk.
  Journal(const Claim& claim, Header header, double seconds_between_parts = kSecondsBetweenParts,
          std::function<void(std::span<const FitRecord>)> saved = nullptr);
  ~Journal();  // saves what has arrived, if it can

  // Waits only if fits arrive faster than they can be written. Throws if an earlier write failed.
  void add(std::vector<FitRecord>&& fits);

  // From now on saves almost at once, for a process that may be killed any moment.
  void hurry();

  // Saves what has arrived, and leaves the parts.
  void flush();

  // Leaves one complete results file and no parts.
  void finish();

  // The same if it takes only a moment, and otherwise leaves the parts.
  void pause();

 private:
  struct Part {
    std::string path;
    uintmax_t bytes;
  };

  void keep_writing();
  void stop_writing();
  void write_arrived();
  void fold_if_crowded(size_t most_files);
  void keep(FileWriter& writer);
  std::string new_temporary();

  const Claim& claim_;
  Header header_;
  std::function<void(std::span<const FitRecord>)> saved_;
  std::vector<Part> parts_;  // but for those that are being folded
  size_t parts_in_folds_ = 0;
  size_t files_named_ = 0;
  double last_written_ = 0;

  std::mutex mutex_;  // guards all from here to the condition variable
  double interval_;
  std::vector<FitRecord> arrived_;
  size_t arrived_bytes_ = 0;
  bool stopping_ = false;
  std::exception_ptr error_;
  std::condition_variable changed_;
  std::thread writer_;
};

}  // namespace ildsim
