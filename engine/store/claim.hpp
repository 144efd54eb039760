// The sole right to write a results file. It uses no file locks, which fail on Lustre and NFS, and compares
// no clocks of different hosts.
//
// A claim is the file claim-N in the parts folder, made with O_EXCL. It names its process, and a counter in
// it changes every second. Whoever finds the highest claim dead makes the next, so only one of several can
// win.
#pragma once

#include <condition_variable>
#include <functional>
#include <mutex>
#include <string>
#include <thread>

namespace ildsim {

class Claim {
 public:
  // An InputError if a live process holds it. The claim of a dead process on this host falls at once. One
  // from elsewhere falls after `patience` seconds without a change, and `note` is told of that wait.
  Claim(std::string results, const std::function<void(const std::string&)>& note, double patience = 15);
  ~Claim();  // also removes the parts folder if that is empty

  const std::string& results() const { return results_; }

  // Throws if this process stood still for so long that another has taken over.
  void check() const;

 private:
  bool try_to_take(const std::function<void(const std::string&)>& note, double patience);
  bool is_held() const;
  void keep_beating();

  std::string results_;
  std::string owner_;
  std::string file_;

  std::mutex mutex_;
  bool released_ = false;
  std::condition_variable wake_;
  std::thread heart_;
};

}  // namespace ildsim
