// Cuts the backlog into batches, sized from what jobs have cost so far.
#pragma once

#include "engine/execution/protocol.hpp"
#include "engine/study/backlog.hpp"

namespace ildsim {

class Dispatcher {
 public:
  Dispatcher(Backlog& backlog, uint32_t total_threads);

  // At least `at_least` jobs, while there are any, for a rank with this many threads.
  std::vector<PricedJob> batch(uint32_t at_least, uint32_t threads);

  void learn(const std::vector<PricedJob>& finished);

 private:
  struct Cost {
    double seconds = 0;
    double fits = 0;
  };
  double expected_seconds(const Job& job) const;

  Backlog& backlog_;
  uint32_t total_threads_;
  std::vector<Cost> costs_;  // by condition
};

}  // namespace ildsim
