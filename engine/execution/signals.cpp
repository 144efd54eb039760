#include "engine/execution/signals.hpp"

#include <unistd.h>

#include <array>
#include <atomic>
#include <csignal>
#include <ctime>
#include <initializer_list>
#include <utility>

#include "engine/core/activity.hpp"

namespace ildsim {
namespace {

std::atomic<bool> signalled{false};
std::atomic<AfterCrash> crash_advice{AfterCrash::kRerunOrFail};
static_assert(std::atomic<bool>::is_always_lock_free);

constexpr std::array<std::pair<int, std::string_view>, 5> kCrashes = {
    {{SIGSEGV, "SIGSEGV"}, {SIGBUS, "SIGBUS"}, {SIGFPE, "SIGFPE"}, {SIGILL, "SIGILL"}, {SIGABRT, "SIGABRT"}}};

void on_crash(int number) {
  if (Activity* activity = current_activity()) {
    const std::string& message = activity->crash_message;
    [[maybe_unused]] const ssize_t written = write(STDERR_FILENO, message.data(), message.size());
    activity->crash_signal = number;
    const timespec grace{2, 0};
    nanosleep(&grace, nullptr);
  }
  std::signal(number, SIG_DFL);
  std::raise(number);
}

}  // namespace

void catch_stop_signals() {
  for (const int signal : {SIGINT, SIGTERM, SIGUSR1}) {
    struct sigaction action {};
    action.sa_handler = [](int) { signalled = true; };
    action.sa_flags = SA_RESTART | (signal == SIGINT ? static_cast<int>(SA_RESETHAND) : 0);
    sigaction(signal, &action, nullptr);
  }
  std::signal(SIGXFSZ, SIG_IGN);  // a limit on file sizes then fails a write, as a full disk does
}

bool stop_signalled() { return signalled; }

AfterCrash after_crash() { return crash_advice; }

void catch_crashes(AfterCrash advice) {
  crash_advice = advice;
  struct sigaction action {};
  action.sa_handler = on_crash;
  action.sa_flags = SA_ONSTACK;
  sigfillset(&action.sa_mask);
  for (const auto& crash : kCrashes) sigaction(crash.first, &action, nullptr);
}

void use_for_crashes(std::span<char> stack) {
  stack_t now{};
  if (sigaltstack(nullptr, &now) == 0 && (now.ss_flags & SS_DISABLE) == 0) return;  // a sanitizer's, say
  stack_t wanted{};  // the order of its members differs between systems
  wanted.ss_sp = stack.data();
  wanted.ss_size = stack.size();
  sigaltstack(&wanted, nullptr);
}

std::string_view crash_name(int signal) {
  for (const auto& [number, name] : kCrashes) {
    if (number == signal) return name;
  }
  return "a signal";
}

}  // namespace ildsim
