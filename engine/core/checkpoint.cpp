#include "engine/core/checkpoint.hpp"

#include "engine/core/wire.hpp"

namespace ildsim {

Checkpoint::Part::Part(Checkpoint& checkpoint, std::function<void(Wire&)> fields) : checkpoint_(checkpoint) {
  if (!checkpoint.earlier.empty()) {
    Wire wire(checkpoint.earlier.front());
    fields(wire);
    checkpoint.earlier.erase(checkpoint.earlier.begin());
  }
  checkpoint.parts_.push_back(std::move(fields));
}

void Checkpoint::save() const {
  std::vector<std::string> state;
  for (const auto& fields : parts_) {
    Wire wire;
    fields(wire);
    state.push_back(wire.take());
  }
  store(std::move(state));
}

}  // namespace ildsim
