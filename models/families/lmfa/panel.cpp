#include "models/families/lmfa/panel.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace ildsim::lmfa {
namespace {

// Persons of like length share a group, so that little of it is padding.
std::vector<Group> form_groups(std::span<const Series> series, size_t width) {
  std::vector<size_t> order(series.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, std::greater(), [&](size_t i) { return series[i].rows.size(); });
  std::vector<Group> groups;
  size_t steps = 0;
  for (const size_t i : order) {
    if (groups.empty() || groups.back().series.size() == width) {
      groups.push_back({steps, series[i].rows.size(), {}});
      steps += groups.back().steps;
    }
    groups.back().series.push_back(i);
  }
  return groups;
}

// Moves the marks of missing items out of the values.
void list_holes(Panel& panel) {
  const auto missing = [](double value) { return std::isnan(value); };
  for (size_t step = 0; step < panel.steps(); ++step) {
    for (uint32_t j = 0; j < panel.items; ++j) {
      const auto lanes =
          std::span(panel.values).subspan((step * panel.stride + j) * panel.width, panel.width);
      if (std::ranges::none_of(lanes, missing)) continue;
      panel.holes.entries.push_back(j);
      for (const double value : lanes) panel.hole_lanes.push_back(missing(value) ? 1 : 0);
      std::ranges::replace_if(lanes, missing, 0);
    }
    panel.holes.end_step();
  }
}

void list_gaps(Panel& panel) {
  std::vector<double> distinct;
  for (const double gap : panel.gaps) {
    const auto place = std::ranges::lower_bound(distinct, gap);
    if (place == distinct.end() || *place != gap) distinct.insert(place, gap);
    if (2 * distinct.size() > std::min<size_t>(panel.steps(), 2000)) return;
  }
  for (const double gap : distinct) panel.distinct_gaps.insert(panel.distinct_gaps.end(), panel.width, gap);
  for (size_t step = 0; step < panel.steps(); ++step) {
    const auto lanes = std::span(panel.gaps).subspan(step * panel.width, panel.width);
    for (auto lane = lanes.begin(); lane != lanes.end(); ++lane) {
      if (std::find(lanes.begin(), lane, *lane) != lane) continue;
      panel.gaps_used.entries.push_back(
          static_cast<uint32_t>(std::ranges::lower_bound(distinct, *lane) - distinct.begin()));
    }
    panel.gaps_used.end_step();
  }
}

}  // namespace

Panel pack(const Dataset& data, std::span<const Series> series, const Units& units, size_t width) {
  Panel panel;
  panel.width = width;
  panel.items = units.items.size();
  panel.stride = (panel.items + Panel::kBlock - 1) / Panel::kBlock * Panel::kBlock;
  panel.groups = form_groups(series, width);
  panel.longest = panel.groups.front().steps;
  const size_t steps = panel.groups.back().first + panel.groups.back().steps;
  const size_t covariates = units.transition.size();
  panel.values.resize((steps + Panel::kBlock) * panel.stride * width);
  panel.answered.resize(steps * width);
  panel.gaps.resize(steps * width);
  panel.transition_covariates.resize(steps * covariates * width);
  panel.initial_covariates.resize(panel.groups.size() * units.initial.size() * width);

  for (size_t g = 0; g < panel.groups.size(); ++g) {
    const Group& group = panel.groups[g];
    for (size_t lane = 0; lane < group.series.size(); ++lane) {
      const Series& one = series[group.series[lane]];
      const Person& person = data.persons[one.person];
      const auto put = [&](AlignedDoubles& array, size_t first, std::span<const double> values,
                           const std::vector<Scale>& scales) {
        for (size_t i = 0; i < scales.size(); ++i)
          array[(first + i) * width + lane] = scales[i].standardized(values[i]);
      };
      put(panel.initial_covariates, g * units.initial.size(), one.initial_covariates, units.initial);
      for (size_t t = 0; t < one.rows.size(); ++t) {
        const size_t step = group.first + t;
        panel.gaps[step * width + lane] = one.gaps[t] / units.time;
        // A person who answered once needs no covariates. Any other rows then take the means.
        const auto own = std::span(one.transition_covariates).subspan(t * covariates, covariates);
        if (t > 0 && std::ranges::none_of(own, [](double value) { return std::isnan(value); })) {
          put(panel.transition_covariates, step * covariates, own, units.transition);
        }
        if (!person.answered(one.rows[t])) continue;
        panel.answered[step * width + lane] = 1;
        put(panel.values, step * panel.stride, person.items_at(one.rows[t]), units.items);
      }
    }
  }
  list_holes(panel);
  list_gaps(panel);
  return panel;
}

}  // namespace ildsim::lmfa
