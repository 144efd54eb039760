// Messages between the ranks of one run. Only the thread that made the World may use it. No call spins:
// whatever waits, sleeps between looks, and leaves the core to the threads that compute.
#pragma once

#include <memory>
#include <optional>
#include <string>

namespace ildsim {

// False for the ranks other than 0 that mpirun or srun started. It does not start MPI.
bool is_lead_process();

struct Message {
  int from;
  std::string bytes;
};

class World {
 public:
  // Starts MPI only if a launcher started this process; otherwise the world has one rank.
  World();
  ~World();

  int rank() const { return rank_; }
  int size() const { return size_; }
  bool launched() const { return outbox_ != nullptr; }

  // Returns at once. Messages between two ranks arrive in order.
  void send(int to, std::string bytes);
  bool sending() const;

  // Whether the launcher has died. Nothing would then end this rank, and it would keep a rerun out.
  bool orphaned() const;

  // Both throw once this rank is orphaned.
  std::optional<Message> poll();
  Message receive();

  // Ends every rank, for when this one cannot go on and the others would wait for it.
  [[noreturn]] void abort(int exit_status) const;

 private:
  struct Outbox;
  void advance_sends();

  int rank_ = 0;
  int size_ = 1;
  int launcher_ = 0;  // its process
  std::unique_ptr<Outbox> outbox_;
};

}  // namespace ildsim
