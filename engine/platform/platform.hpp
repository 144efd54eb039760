// All that ildsim asks of the operating system beyond POSIX. linux.cpp has the full answers, and posix.cpp
// those that any Unix can give.
#pragma once

#include <sys/types.h>

#include <cstdint>
#include <span>
#include <string>
#include <vector>

namespace ildsim::platform {

// The cores that a process may run on. Process 0 is the calling thread.
std::vector<uint32_t> allowed_cores(pid_t process);
// Lets the calling thread run on any of these.
void allow_cores(std::span<const uint32_t> cores);
// The limit on this process's CPU time, in cores, or 0.
double cpu_quota();

// The most memory that this process has held, and that any of its ended children has.
double peak_bytes();
double largest_child_bytes();

// Empty if it is not known.
std::string program_path();

// One word, which is the same for all processes that know each other by the same numbers. It may be empty.
std::string process_space();
// One word, which tells a process from a later one that has its number.
std::string birth_of(pid_t process);
bool has_ended(pid_t process, const std::string& birth);

// These may follow a fork in a process with threads, since they neither allocate nor lock. Each does what the
// system allows.
void adopt_orphans(const char* own_name);  // from now on they become children of this process
void die_with_parent();
bool close_files_from(int first);  // false if the caller must close them one by one
bool kill_children();              // whether it found any

}  // namespace ildsim::platform
