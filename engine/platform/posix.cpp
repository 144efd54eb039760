// POSIX cannot bind threads, limit a job's cores or adopt orphans. So every process is taken to have all the
// cores, and what an outside program starts outside its process group outlives it.
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <csignal>
#include <numeric>
#include <thread>

#include "engine/platform/platform.hpp"

namespace ildsim::platform {
namespace {

double most_bytes(int of_whom) {
#ifdef __APPLE__
  constexpr double kUnit = 1;
#else
  constexpr double kUnit = 1024;
#endif
  rusage usage{};
  getrusage(of_whom, &usage);
  return kUnit * static_cast<double>(usage.ru_maxrss);
}

}  // namespace

std::vector<uint32_t> allowed_cores(pid_t /*process*/) {
  std::vector<uint32_t> cores(std::max(1U, std::thread::hardware_concurrency()));
  std::iota(cores.begin(), cores.end(), 0);
  return cores;
}

void allow_cores(std::span<const uint32_t> /*cores*/) {}

double cpu_quota() { return 0; }

double peak_bytes() { return most_bytes(RUSAGE_SELF); }

double largest_child_bytes() { return most_bytes(RUSAGE_CHILDREN); }

std::string program_path() { return ""; }

std::string process_space() {
  std::array<char, 256> host{};
  gethostname(host.data(), host.size() - 1);
  return host.data();
}

std::string birth_of(pid_t /*process*/) { return "unknown"; }

bool has_ended(pid_t process, const std::string& /*birth*/) {
  return kill(process, 0) != 0 && errno == ESRCH;
}

void adopt_orphans(const char* /*own_name*/) {}

void die_with_parent() {}

bool close_files_from(int /*first*/) { return false; }

bool kill_children() { return false; }

}  // namespace ildsim::platform
