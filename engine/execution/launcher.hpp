// What the environment says of the launcher, such as mpirun or srun, that started this process or one of its
// ancestors. None of this starts MPI.
#pragma once

#include <sys/types.h>

#include <functional>
#include <optional>
#include <string>

namespace ildsim {

struct Launcher {
  const char* variable;  // that gave the rank
  int rank;
  int size;  // at least
  bool offers_mpi;

  // For when its processes cannot work together, for this cause.
  std::string lone_warning(const std::string& cause) const;
};

std::optional<Launcher> find_launcher();

// False for the ranks other than 0 of a launcher that offers MPI.
bool is_lead_process();

// Whether it is certain that the launcher gave this very command to several ranks. Only Open MPI's tells.
bool all_ranks_have(int argc, char** argv);

// An MPI that cannot work with the launcher ends the process, or waits for ever, without saying why. For its
// lifetime this has a child process watch for both, and call `explain`. Make it before any thread.
class StartWatch {
 public:
  explicit StartWatch(const std::function<void()>& explain);
  StartWatch(const StartWatch&) = delete;
  ~StartWatch();

 private:
  pid_t child_ = -1;
  int pipe_ = -1;
};

}  // namespace ildsim
