#include "models/simulate/shape.hpp"

#include <cmath>

namespace ildsim {
namespace {

// With the scale 1, by Marsaglia and Tsang (2000).
double draw_gamma(double shape, Random& random) {
  if (shape < 1) {
    const double larger = draw_gamma(shape + 1, random);
    return larger * std::pow(random.uniform(), 1 / shape);
  }
  const double d = shape - 1.0 / 3, c = 1 / std::sqrt(9 * d);
  for (;;) {
    const double x = random.normal(), v = std::pow(1 + c * x, 3);
    if (v > 0 && std::log(random.uniform()) < x * x / 2 + d * (1 - v + std::log(v))) return d * v;
  }
}

}  // namespace

Deviate::Deviate(const Settings& text) {
  if (text.text() == "normal") return;
  call_ = read_call(text, {{"student_t", {"df"}}, {"skewed", {"skewness"}}});
  if (!call_.rest.empty()) text.fail("nothing may follow the distribution, but \"{}\" does", call_.rest);
  const double size = std::abs(call_.arguments[0]);
  if (call_.name == "student_t" && size <= 2) text.fail("the df must be above 2, or there is no variance");
  if (call_.name == "skewed" && size > 20) text.fail("the skewness must be between -20 and 20");
  if (call_.name == "skewed" ? size < 1e-4 : size > 1e8) call_ = {};
}

void Deviate::fill(std::span<double> values, Random& random) const {
  if (call_.arguments.empty()) return random.fill_normal(values);
  for (double& value : values) value = draw_other(random);
}

// A gamma variable of the shape k has the skewness 2 / sqrt(k).
double Deviate::draw_other(Random& random) const {
  const double size = call_.arguments[0];
  if (call_.name == "skewed") {
    const double shape = 4 / (size * size);
    return (draw_gamma(shape, random) - shape) * size / 2;
  }
  const double normal = random.normal();
  return normal * std::sqrt((size - 2) / (2 * draw_gamma(size / 2, random)));
}

Shapes Shapes::of(const Settings& generate) {
  Shapes shapes;
  const std::optional<Settings> given = generate.find("distributions");
  if (!given) return shapes;
  given->allow({"noise", "effects"});
  if (const auto noise = given->find("noise")) shapes.noise = Deviate(*noise);
  if (const auto effects = given->find("effects")) shapes.effects = Deviate(*effects);
  return shapes;
}

}  // namespace ildsim
