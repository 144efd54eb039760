// Turns SIGINT, SIGTERM and SIGUSR1 into a request to stop cleanly, and puts a name to a crash.
#pragma once

#include <span>
#include <string_view>

namespace ildsim {

// A second SIGINT ends the process at once.
void catch_stop_signals();

bool stop_signalled();

// What the user can do about a crash, which depends on the command.
enum class AfterCrash {
  kRerunOrFail,  // the fit is stored as failed, or else can be given up with --fail
  kRerun,        // the same without that flag
  kLeaveOut,     // nothing is stored
};

// A thread that crashes within an Activity prints its message and marks it. It then holds still for two
// seconds, in which the other threads can have the fit stored as failed, before the signal ends the process.
void catch_crashes(AfterCrash advice = AfterCrash::kRerunOrFail);
AfterCrash after_crash();

// Lets the calling thread handle a crash even if its own stack has overflowed.
void use_for_crashes(std::span<char> stack);

std::string_view crash_name(int signal);

}  // namespace ildsim
