// Counter-based random streams. A stream depends only on the labels that led to it, never on which thread
// draws from it or on what other streams have drawn.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <string_view>

namespace ildsim {

class Random {
 public:
  explicit Random(uint64_t seed) : key_{seed, 0} {}

  // An independent stream for this label. It does not depend on how much was drawn from this one.
  Random stream(uint64_t label) const;
  Random stream(std::string_view label) const;

  double uniform();  // in (0, 1)
  double uniform(double low, double high) { return low + (high - low) * uniform(); }
  int64_t integer(int64_t low, int64_t high);  // both ends included
  double normal();
  void fill_normal(std::span<double> values);

  // The raw bits, in the form that Boost.Random's distributions take.
  using result_type = uint64_t;
  static constexpr uint64_t min() { return 0; }
  static constexpr uint64_t max() { return UINT64_MAX; }
  uint64_t operator()() {
    if (left_ == 0) refill();
    return block_[--left_];
  }

 private:
  void refill();

  std::array<uint64_t, 2> key_;
  uint64_t blocks_drawn_ = 0;
  std::array<uint64_t, 4> block_{};
  size_t left_ = 0;
};

}  // namespace ildsim
