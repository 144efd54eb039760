#include "engine/core/random.hpp"

#include <boost/random/normal_distribution.hpp>
#include <boost/random/uniform_int_distribution.hpp>

#include "engine/core/text.hpp"

namespace ildsim {
namespace {

// The counter's second word keeps the blocks that are drawn apart from those that become keys.
enum Use : uint64_t { kDraw = 0, kKey = 1 };

// Philox4x64-10 (Salmon, Moraes, Dror and Shaw 2011). The authors' library is not in every package
// collection.
std::array<uint64_t, 4> philox(std::array<uint64_t, 2> key, uint64_t counter, Use use) {
  __extension__ using Product = unsigned __int128;
  constexpr std::array<uint64_t, 2> kMultipliers = {0xD2E7470EE14C6C93, 0xCA5A826395121157};
  constexpr std::array<uint64_t, 2> kKeySteps = {0x9E3779B97F4A7C15, 0xBB67AE8584CAA73B};
  const auto high = [](Product product) { return static_cast<uint64_t>(product >> 64); };
  uint64_t a = counter, b = use, c = 0, d = 0;
#pragma GCC unroll 10
  for (int round = 0; round < 10; ++round) {
    const Product first = Product{kMultipliers[0]} * a, second = Product{kMultipliers[1]} * c;
    a = high(second) ^ b ^ key[0];
    b = static_cast<uint64_t>(second);
    c = high(first) ^ d ^ key[1];
    d = static_cast<uint64_t>(first);
    key = {key[0] + kKeySteps[0], key[1] + kKeySteps[1]};
  }
  return {a, b, c, d};
}

}  // namespace

Random Random::stream(uint64_t label) const {
  const auto bits = philox(key_, label, kKey);
  Random child(bits[0]);
  child.key_[1] = bits[1];
  return child;
}

Random Random::stream(std::string_view label) const { return stream(stable_hash(label)); }

void Random::refill() {
  block_ = philox(key_, blocks_drawn_++, kDraw);
  left_ = block_.size();
}

double Random::uniform() { return (static_cast<double>((*this)() >> 12) + 0.5) * 0x1p-52; }

int64_t Random::integer(int64_t low, int64_t high) {
  return boost::random::uniform_int_distribution<int64_t>(low, high)(*this);
}

double Random::normal() { return boost::random::normal_distribution<double>()(*this); }

void Random::fill_normal(std::span<double> values) {
  boost::random::normal_distribution<double> standard;
  for (double& value : values) value = standard(*this);
}

}  // namespace ildsim
