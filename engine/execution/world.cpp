#include "engine/execution/world.hpp"

#include <mpi.h>
#include <unistd.h>

#include <chrono>
#include <climits>
#include <cstdlib>
#include <list>
#include <stdexcept>
#include <thread>

namespace ildsim {
namespace {

constexpr int kTag = 0;

// The rank that Open MPI, a PMIx launcher or a PMI launcher (MPICH, srun) gave this process.
const char* launcher_rank() {
  for (const char* name : {"OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK"}) {
    if (const char* value = std::getenv(name)) return value;
  }
  return nullptr;
}

// Sleeps a little longer each time, so that a short wait is short and a long one is cheap.
class Backoff {
 public:
  void sleep() {
    std::this_thread::sleep_for(pause_);
    pause_ = std::min(2 * pause_, std::chrono::microseconds(5000));
  }

 private:
  std::chrono::microseconds pause_{20};
};

bool complete(MPI_Request& request) {
  int done = 0;
  MPI_Test(&request, &done, MPI_STATUS_IGNORE);
  return done != 0;
}

}  // namespace

#ifdef __has_feature
#if __has_feature(address_sanitizer)
// MPI does not free all that it allocates, so leaks are looked for only in runs without it.
extern "C" int __lsan_is_turned_off() { return launcher_rank() != nullptr; }
#endif
#endif

struct World::Outbox {
  struct Send {
    std::string bytes;
    MPI_Request request;
  };
  std::list<Send> sends;
};

bool is_lead_process() { return launcher_rank() == nullptr || std::string_view(launcher_rank()) == "0"; }

World::World() {
  if (launcher_rank() == nullptr) return;
  launcher_ = getppid();
  int provided = 0;
  MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided);
  if (provided < MPI_THREAD_FUNNELED) throw std::runtime_error("this MPI library does not allow threads");
  MPI_Comm_rank(MPI_COMM_WORLD, &rank_);
  MPI_Comm_size(MPI_COMM_WORLD, &size_);
  outbox_ = std::make_unique<Outbox>();
}

World::~World() {
  if (!launched()) return;
  Backoff backoff;
  for (advance_sends(); sending() && !orphaned(); advance_sends()) backoff.sleep();
  if (!orphaned()) MPI_Finalize();
}

bool World::orphaned() const { return launched() && getppid() != launcher_; }

void World::send(int to, std::string bytes) {
  if (bytes.size() > INT_MAX) throw std::length_error("a message between ranks is larger than 2 GB");
  Outbox::Send& send = outbox_->sends.emplace_back(Outbox::Send{std::move(bytes), MPI_REQUEST_NULL});
  MPI_Isend(send.bytes.data(), static_cast<int>(send.bytes.size()), MPI_BYTE, to, kTag, MPI_COMM_WORLD,
            &send.request);
}

bool World::sending() const { return launched() && !outbox_->sends.empty(); }

void World::advance_sends() {
  outbox_->sends.remove_if([](Outbox::Send& send) { return complete(send.request); });
}

std::optional<Message> World::poll() {
  if (orphaned()) throw std::runtime_error("the process that launched the ranks has died");
  if (size_ == 1) return std::nullopt;
  advance_sends();
  int waiting = 0;
  MPI_Status status;
  // A probe may only fetch a message from the transport, and report it the next time.
  for (int look = 0; look < 2 && waiting == 0; ++look)
    MPI_Iprobe(MPI_ANY_SOURCE, kTag, MPI_COMM_WORLD, &waiting, &status);
  if (waiting == 0) return std::nullopt;
  int count = 0;
  MPI_Get_count(&status, MPI_BYTE, &count);
  Message message{status.MPI_SOURCE, std::string(static_cast<size_t>(count), '\0')};
  MPI_Request request = MPI_REQUEST_NULL;
  MPI_Irecv(message.bytes.data(), count, MPI_BYTE, message.from, kTag, MPI_COMM_WORLD, &request);
  for (Backoff backoff; !complete(request); backoff.sleep()) {
    if (orphaned()) abort(1);
  }
  return message;
}

Message World::receive() {
  for (Backoff backoff;; backoff.sleep()) {
    if (auto message = poll()) return std::move(*message);
  }
}

void World::abort(int exit_status) const {
  if (!orphaned()) MPI_Abort(MPI_COMM_WORLD, exit_status);
  std::_Exit(exit_status);
}

}  // namespace ildsim
