#include "engine/schedule/signals.hpp"

#include <atomic>
#include <csignal>
#include <initializer_list>

namespace ildsim {
namespace {

std::atomic<bool> signalled{false};  // the program's only mutable global
static_assert(std::atomic<bool>::is_always_lock_free);

}  // namespace

void catch_stop_signals() {
  for (const int signal : {SIGINT, SIGTERM, SIGUSR1}) {
    struct sigaction action {};
    action.sa_handler = [](int) { signalled = true; };
    action.sa_flags = SA_RESTART | (signal == SIGINT ? static_cast<int>(SA_RESETHAND) : 0);
    sigaction(signal, &action, nullptr);
  }
}

bool stop_signalled() { return signalled; }

}  // namespace ildsim
