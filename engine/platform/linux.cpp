#include <fcntl.h>
#include <sched.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <charconv>
#include <csignal>
#include <filesystem>
#include <fstream>
#include <sstream>

#include "engine/platform/platform.hpp"

namespace ildsim::platform {
namespace {

using CoreMask = std::array<cpu_set_t, 8>;  // room for 8,192 cores

std::string first_line(const std::string& path) {
  std::ifstream file(path);
  std::string line;
  std::getline(file, line);
  return line;
}

// Fields 3 and 22 of /proc/PID/stat, or two empty texts.
std::pair<std::string, std::string> state_and_start(pid_t process) {
  const std::string line = first_line("/proc/" + std::to_string(process) + "/stat");
  std::istringstream fields(line.substr(line.rfind(')') + 1));
  std::string state, start;
  fields >> state;
  for (int field = 4; field <= 22; ++field) fields >> start;
  return {state, start};
}

// The limit of one control group in cores, or 0. Version 2 has it in one file and version 1 in two.
double quota_in(const std::filesystem::path& group) {
  double quota = 0;
  double period = 0;
  if (!(std::ifstream(group / "cpu.max") >> quota >> period)) {
    std::ifstream(group / "cpu.cfs_quota_us") >> quota;
    std::ifstream(group / "cpu.cfs_period_us") >> period;
  }
  return quota > 0 && period > 0 ? quota / period : 0;
}

}  // namespace

std::vector<uint32_t> allowed_cores(pid_t process) {
  CoreMask mask{};
  std::vector<uint32_t> cores;
  if (sched_getaffinity(process, sizeof mask, mask.data()) != 0) return cores;
  for (uint32_t core = 0; core < 8 * sizeof mask; ++core) {
    if (CPU_ISSET_S(core, sizeof mask, mask.data())) cores.push_back(core);
  }
  return cores;
}

void allow_cores(std::span<const uint32_t> cores) {
  CoreMask mask{};
  for (const uint32_t core : cores) CPU_SET_S(core, sizeof mask, mask.data());
  sched_setaffinity(0, sizeof mask, mask.data());
}

// The tightest limit on this process's control group and those above it.
double cpu_quota() {
  double tightest = 0;
  std::ifstream groups("/proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {  // "NUMBER:CONTROLLERS:PATH"
    const size_t first = line.find(':');
    const size_t second = line.find(':', first + 1);
    const std::string controllers = line.substr(first + 1, second - first - 1);
    if (!controllers.empty() && ("," + controllers + ",").find(",cpu,") == std::string::npos) continue;
    const std::filesystem::path root = "/sys/fs/cgroup/" + controllers;
    for (std::filesystem::path group = line.substr(second + 1);; group = group.parent_path()) {
      const double quota = quota_in(root / group.relative_path());
      if (quota > 0 && (tightest == 0 || quota < tightest)) tightest = quota;
      if (!group.has_relative_path()) break;
    }
  }
  return tightest;
}

// getrusage() would count what the process held before it became this program.
double peak_bytes() {
  std::ifstream status("/proc/self/status");
  double kilobytes = 0;
  for (std::string word; status >> word;) {
    if (word == "VmHWM:") status >> kilobytes;
  }
  return 1024 * kilobytes;
}

double largest_child_bytes() {
  rusage usage{};
  getrusage(RUSAGE_CHILDREN, &usage);
  return 1024.0 * static_cast<double>(usage.ru_maxrss);
}

std::string program_path() {
  std::error_code ignored;
  return std::filesystem::read_symlink("/proc/self/exe", ignored);
}

std::string process_space() {
  std::error_code error;
  const std::string space = std::filesystem::read_symlink("/proc/self/ns/pid", error);
  const std::string boot = first_line("/proc/sys/kernel/random/boot_id");
  return error || boot.empty() ? "" : boot + space;
}

std::string birth_of(pid_t process) {
  const std::string start = state_and_start(process).second;
  return start.empty() ? "unknown" : start;
}

bool has_ended(pid_t process, const std::string& birth) {
  if (kill(process, 0) != 0 && errno == ESRCH) return true;
  const auto [state, start] = state_and_start(process);
  return !state.empty() && (state == "Z" || start != birth);
}

void adopt_orphans(const char* own_name) {
  prctl(PR_SET_NAME, own_name);
  prctl(PR_SET_CHILD_SUBREAPER, 1);
}

void die_with_parent() { prctl(PR_SET_PDEATHSIG, SIGKILL); }

bool close_files_from([[maybe_unused]] int first) {
#ifdef SYS_close_range
  return syscall(SYS_close_range, first, ~0U, 0) == 0;
#else
  return false;
#endif
}

bool kill_children() {
  const int list = open("/proc/thread-self/children", O_RDONLY);
  std::array<char, 4096> text{};
  const char* const end = text.data() + std::max<ssize_t>(read(list, text.data(), text.size()), 0);
  close(list);
  for (const char* next = text.data(); next < end; ++next) {
    pid_t child = 0;
    next = std::from_chars(next, end, child).ptr;
    if (next < end && child > 0)
      kill(child, SIGKILL);  // a number that the buffer cut short is not followed by a blank
  }
  return end != text.data();
}

}  // namespace ildsim::platform
