// The world of a build without MPI, which has one rank.
#include <cstdlib>
#include <stdexcept>

#include "engine/execution/world.hpp"

namespace ildsim {

struct World::Outbox {};

World::World(const Assignment& assignment) {
  if (const auto launcher = find_launcher(); launcher && launcher->size > 1 && !assignment.alone)
    assignment.warn(
        launcher->lone_warning("this ildsim was built without MPI; build it with -DILDSIM_MPI=ON"));
}

World::~World() = default;

void World::send(int /*to*/, std::string /*bytes*/) {  // NOLINT(performance-unnecessary-value-param)
  throw std::logic_error("there is no other rank");
}

bool World::sending() const { return false; }

bool World::orphaned() const { return false; }

std::optional<Message> World::poll() { return std::nullopt; }

Message World::receive() { throw std::logic_error("there is no other rank"); }

void World::abort(int exit_status) const { std::_Exit(exit_status); }

}  // namespace ildsim
