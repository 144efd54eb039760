// How the time between two occasions moves the Markov chain. The three estimators differ in nothing else.
#pragma once

namespace ildsim::lmfa {

enum class Clock {
  kContinuous,  // ct: exp(Q gap)
  kRows,        // dt: P from each row to the next
  kGrid,        // dtg: P to the power of the grid steps between them
};

}  // namespace ildsim::lmfa
