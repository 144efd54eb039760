#include <fmt/ranges.h>
#include <mpi.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <cstdlib>
#include <list>
#include <stdexcept>
#include <thread>

#include "engine/core/text.hpp"
#include "engine/execution/thread_layout.hpp"
#include "engine/execution/world.hpp"

namespace ildsim {
namespace {

constexpr int kTag = 0;

// MPI counts in an int. A longer message goes in pieces of this size, and a shorter piece ends it.
constexpr int kPieceBytes = 1 << 22;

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

bool complete(MPI_Request& request, MPI_Status* status = MPI_STATUS_IGNORE) {
  int done = 0;
  MPI_Test(&request, &done, status);
  return done != 0;
}

int bytes_of(const MPI_Status& status) {
  int count = 0;
  MPI_Get_count(&status, MPI_BYTE, &count);
  return count;
}

// Such as "Open MPI v4.1.4" or "MPICH Version: 4.0.2".
std::string library_name() {
  std::string text(MPI_MAX_LIBRARY_VERSION_STRING, '\0');
  int length = 0;
  MPI_Get_library_version(text.data(), &length);
  text.resize(std::min(text.find('\0'), text.find_first_of(",\n")));
  std::ranges::replace(text, '\t', ' ');
  return text;
}

std::string own_launcher_advice() {
  return fmt::format(
      "this ildsim was built with {}, and needs that MPI's own mpirun, or an srun with --mpi=pmix or "
      "--mpi=pmi2 as that MPI requires",
      library_name());
}

void start_mpi(const Launcher& launcher, const Assignment& assignment) {
  const StartWatch watch([&] {
    if (launcher.rank > 3) return;  // the others would say the same
    assignment.warn(
        fmt::format("MPI has not started under the launcher that set {}. It may be of another MPI: {}. If "
                    "only some ranks run ildsim, or "
                    "each runs it more than once, add --no-mpi",
                    launcher.variable, own_launcher_advice()));
  });
  int provided = 0;
  MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided);
  if (provided < MPI_THREAD_FUNNELED) throw std::runtime_error("this MPI library does not allow threads");
}

// Hashes of what every rank must know of every other.
struct Badge {
  uint64_t task, files, host, cores;
};

// The first rank that has the same work. A rank that cannot see the files goes by the task alone.
int leader_of(const std::vector<Badge>& badges, const Badge& own) {
  const auto first = std::ranges::find_if(badges, [&](const Badge& other) {
    return other.task == own.task && (other.files == own.files || own.files == stable_hash(""));
  });
  return static_cast<int>(first - badges.begin());
}

// Joins this rank to those that have its work.
MPI_Comm join_like_ranks(const Assignment& assignment, Strangers& strangers) {
  int rank = 0, size = 0;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &size);
  const Placement place = observe_placement(/*under_launcher=*/true);
  const Badge own{stable_hash(assignment.task), stable_hash(assignment.files), stable_hash(place.host),
                  stable_hash(fmt::format("{}", fmt::join(place.cores, " ")))};
  std::vector<Badge> badges(static_cast<size_t>(size));
  MPI_Allgather(&own, sizeof own, MPI_BYTE, badges.data(), sizeof own, MPI_BYTE, MPI_COMM_WORLD);
  const int leader = leader_of(badges, own);
  for (const Badge& other : badges) {
    if (other.host != own.host || leader_of(badges, other) == leader) continue;
    ++strangers.on_host;
    strangers.on_cores += other.cores == own.cores ? 1 : 0;
  }
  MPI_Comm ranks = MPI_COMM_NULL;
  MPI_Comm_split(MPI_COMM_WORLD, leader, rank, &ranks);
  int together = 0;
  MPI_Comm_size(ranks, &together);
  strangers.in_all = static_cast<uint32_t>(size - together);
  return ranks;
}

}  // namespace

#ifdef __has_feature
#if __has_feature(address_sanitizer)
// MPI does not free all that it allocates, so leaks are looked for only in runs without it.
extern "C" int __lsan_is_turned_off() { return find_launcher().has_value(); }
#endif
#endif

struct World::Outbox {
  struct Send {
    std::string bytes;
    std::vector<MPI_Request> pieces;
  };

  void advance() {
    sends.remove_if([](Send& send) {
      return std::ranges::all_of(send.pieces, [](MPI_Request& piece) { return complete(piece); });
    });
  }

  MPI_Comm ranks;
  std::list<Send> sends;
};

World::World(const Assignment& assignment) {
  const std::optional<Launcher> launcher = find_launcher();
  if (!launcher || assignment.alone) return;
  int joined = 1;
  launcher_ = getppid();
  if (launcher->offers_mpi) {
    start_mpi(*launcher, assignment);
    MPI_Comm_size(MPI_COMM_WORLD, &joined);
  }
  if (joined == 1 && launcher->size > 1) {
    assignment.warn(
        launcher->lone_warning((launcher->offers_mpi ? "it is of another MPI: " : "it did not start MPI: ") +
                               own_launcher_advice()));
    if (launcher->offers_mpi) MPI_Finalize();
    return;
  }
  if (!launcher->offers_mpi) return;
  outbox_ = std::make_unique<Outbox>(Outbox{join_like_ranks(assignment, strangers_), {}});
  MPI_Comm_rank(outbox_->ranks, &rank_);
  MPI_Comm_size(outbox_->ranks, &size_);
}

// Ranks with other work may need hours more, and MPI_Finalize might spin while it waits for them.
World::~World() {
  if (!launched()) return;
  Backoff backoff;
  for (outbox_->advance(); sending() && !orphaned(); outbox_->advance()) backoff.sleep();
  MPI_Request all_done = MPI_REQUEST_NULL;
  if (strangers_.in_all > 0 && !orphaned()) MPI_Ibarrier(MPI_COMM_WORLD, &all_done);
  while (!orphaned() && !complete(all_done)) backoff.sleep();
  if (!orphaned()) MPI_Finalize();
}

bool World::orphaned() const { return launched() && getppid() != launcher_; }

void World::send(int to, std::string bytes) {
  Outbox::Send& send = outbox_->sends.emplace_back(Outbox::Send{std::move(bytes), {}});
  for (size_t first = 0; first <= send.bytes.size(); first += kPieceBytes) {
    const auto count = static_cast<int>(std::min<size_t>(send.bytes.size() - first, kPieceBytes));
    MPI_Isend(send.bytes.data() + first, count, MPI_BYTE, to, kTag, outbox_->ranks,
              &send.pieces.emplace_back());
  }
}

bool World::sending() const { return launched() && !outbox_->sends.empty(); }

std::optional<Message> World::poll() {
  if (orphaned()) throw std::runtime_error("the process that launched the ranks has died");
  if (size_ == 1) return std::nullopt;
  outbox_->advance();
  int waiting = 0;
  MPI_Status status;
  // A probe may only fetch a message from the transport, and report it the next time.
  for (int look = 0; look < 2 && waiting == 0; ++look)
    MPI_Iprobe(MPI_ANY_SOURCE, kTag, outbox_->ranks, &waiting, &status);
  if (waiting == 0) return std::nullopt;
  Message message{status.MPI_SOURCE, {}};
  for (int room = bytes_of(status);; room = kPieceBytes) {
    const size_t first = message.bytes.size();
    message.bytes.resize(first + static_cast<size_t>(room));
    MPI_Request request = MPI_REQUEST_NULL;
    MPI_Irecv(message.bytes.data() + first, room, MPI_BYTE, message.from, kTag, outbox_->ranks, &request);
    for (Backoff backoff; !complete(request, &status); backoff.sleep()) {
      if (orphaned()) abort(1);
    }
    message.bytes.resize(first + static_cast<size_t>(bytes_of(status)));
    if (bytes_of(status) < kPieceBytes) return message;
  }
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
