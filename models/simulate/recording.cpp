#include "models/simulate/recording.hpp"

#include <algorithm>

#include "engine/core/lists.hpp"

namespace ildsim {

Recording::Recording(const Settings& generate, const std::vector<std::string>& items) {
  const std::optional<Settings> given = generate.find("record");
  if (!given || given->is_null()) return;
  scales_.resize(items.size());
  for (const Settings& rule : given->is_list() ? given->elements() : std::vector{*given}) {
    rule.allow({"items", "floor", "ceiling", "step", "cuts"});
    std::vector<std::string> names = rule.find("items") ? std::vector<std::string>{} : items;
    if (const auto listed = rule.find("items")) {
      for (const Settings& name : listed->elements()) names.push_back(name.one_of(items));
    }
    for (const std::string& name : names) {
      std::optional<Scale>& scale = scales_[position_of(items, name)];
      if (scale) rule.fail("{} has a rule already", name);
      scale = read_scale(rule);
    }
  }
}

Recording::Scale Recording::read_scale(const Settings& rule) {
  Scale scale{rule.number_or("floor", -HUGE_VAL, -1e100, 1e100),
              rule.number_or("ceiling", HUGE_VAL, -1e100, 1e100)};
  if (const auto step = rule.find("step")) scale.step = step->positive();
  if (!(scale.lowest < scale.highest)) rule.fail("the ceiling must be above the floor");
  const double steps = (scale.highest - scale.lowest) / scale.step;
  if (std::isfinite(steps) && std::abs(steps - std::round(steps)) > 1e-6)
    rule.fail("the ceiling must be a whole number of steps above the floor");
  const std::optional<Settings> cuts = rule.find("cuts");
  if (!cuts) return scale;
  if (rule.find("floor") || rule.find("ceiling") || rule.find("step"))
    cuts->fail("cuts give the answers 1, 2, 3 and so on, so leave out the floor, the ceiling and the step");
  for (const Settings& cut : cuts->elements()) {
    if (!scale.cuts.empty() && !(cut.number() > scale.cuts.back())) cut.fail("the cuts must rise");
    scale.cuts.push_back(cut.number());
  }
  if (scale.cuts.empty()) cuts->fail("the list is empty");
  return scale;
}

double Recording::Scale::of(double value) const {
  if (!cuts.empty()) return static_cast<double>(1 + (std::ranges::lower_bound(cuts, value) - cuts.begin()));
  const double origin = std::isfinite(lowest) ? lowest : std::isfinite(highest) ? highest : 0;
  if (step > 0) value = origin + step * std::round((value - origin) / step);
  return std::clamp(value, lowest, highest);
}

void Recording::apply(Person& person) const {
  for (size_t k = 0; !scales_.empty() && k < person.items.size(); ++k) {
    const std::optional<Scale>& scale = scales_[k % scales_.size()];
    if (scale && !std::isnan(person.items[k])) person.items[k] = scale->of(person.items[k]);
  }
}

}  // namespace ildsim
