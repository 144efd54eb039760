// Messages between the ranks of one run. Only the thread that made the World may use it. No call spins:
// whatever waits, sleeps between looks, and leaves the core to the threads that compute.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "engine/execution/launcher.hpp"

namespace ildsim {

struct Message {
  int from;
  std::string bytes;
};

// What a process was started for. One launcher may give its processes different work.
struct Assignment {
  std::string task{};
  std::string files{};  // where the task's files are; empty on a host that cannot see them
  bool alone = false;   // whatever the launcher says
  std::function<void(const std::string&)> warn = [](const std::string&) {};
};

// The ranks of the same launcher that have other work.
struct Strangers {
  uint32_t in_all = 0;
  uint32_t on_host = 0;
  uint32_t on_cores = 0;  // the same ones as this rank
};

class World {
 public:
  // Starts MPI only if a launcher started this process; otherwise the world has one rank. The ranks that have
  // the same assignment are one world.
  explicit World(const Assignment& assignment);
  World() : World(Assignment{}) {}
  ~World();

  int rank() const { return rank_; }
  int size() const { return size_; }
  Strangers strangers() const { return strangers_; }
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

  int rank_ = 0;
  int size_ = 1;
  Strangers strangers_;
  int launcher_ = 0;  // its process
  std::unique_ptr<Outbox> outbox_;
};

}  // namespace ildsim
