#include "engine/core/random.hpp"

#include <Random123/philox.h>

#include <boost/random/normal_distribution.hpp>
#include <boost/random/uniform_int_distribution.hpp>

#include "engine/core/text.hpp"

namespace ildsim {
namespace {

// The counter's second word keeps the blocks that are drawn apart from those that become keys.
enum Use : uint64_t { kDraw = 0, kKey = 1 };

std::array<uint64_t, 4> philox(const std::array<uint64_t, 2>& key, uint64_t counter, Use use) {
  const auto bits = r123::Philox4x64()({{counter, use, 0, 0}}, {{key[0], key[1]}});
  return {bits[0], bits[1], bits[2], bits[3]};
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
