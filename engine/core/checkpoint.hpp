// Lets a long fit save its state, and continue from there in another process as if it had never stopped.
//
// The continued fit starts from the top, and must come to the same Parts in the same order. Each then gets
// its saved values back, and those say where to go on.
#pragma once

#include <functional>
#include <string>
#include <vector>

namespace ildsim {

class Wire;

class Checkpoint {
 public:
  // While it lives, these fields belong to the state.
  class Part {
   public:
    Part(Checkpoint& checkpoint, std::function<void(Wire&)> fields);
    Part(const Part&) = delete;
    Part& operator=(const Part&) = delete;
    ~Part() { checkpoint_.parts_.pop_back(); }

   private:
    Checkpoint& checkpoint_;
  };

  // Whether it is time to save. Any thread may ask, and often. The answer stays yes until the state is saved.
  std::function<bool()> is_due = [] { return false; };

  // For the fit's own thread, while none of its tasks runs. It may throw Stopped.
  void save() const;

  // The engine sets these, if Estimator::saves_state().
  std::vector<std::string> earlier;  // by Part
  std::function<void(std::vector<std::string>&&)> store;

 private:
  std::vector<std::function<void(Wire&)>> parts_;
};

}  // namespace ildsim
