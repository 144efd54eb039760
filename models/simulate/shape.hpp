// The key `distributions`: what a generator draws in place of standard normals.
#pragma once

#include "engine/core/call.hpp"
#include "engine/core/random.hpp"

namespace ildsim {

// It has the mean 0 and the variance 1, so the model's means and covariances stay true.
class Deviate {
 public:
  Deviate() = default;  // normal
  explicit Deviate(const Settings& text);

  double draw(Random& random) const { return call_.arguments.empty() ? random.normal() : draw_other(random); }
  void fill(std::span<double> values, Random& random) const;

 private:
  double draw_other(Random& random) const;

  Call call_;
};

struct Shapes {
  static Shapes of(const Settings& generate);

  Deviate noise;    // within persons: innovations and errors
  Deviate effects;  // of persons and time points
};

}  // namespace ildsim
