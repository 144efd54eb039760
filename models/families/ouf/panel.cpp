#include "models/families/ouf/panel.hpp"

#include <algorithm>
#include <cmath>
#include <tuple>

namespace ildsim::ouf {
namespace {

struct Member {
  bool by_item;
  size_t steps;
  const Person* person;
};

bool skips_single_items(const Person& person, const Structure& structure) {
  for (size_t t = 0; t < person.occasions(); ++t) {
    const auto y = person.items_at(t);
    for (size_t f = 0; f < structure.factors.size(); ++f) {
      for (size_t k = structure.first_item[f] + 1; k < structure.first_item[f + 1]; ++k) {
        if (std::isnan(y[k]) != std::isnan(y[k - 1])) return true;
      }
    }
  }
  return false;
}

void fill_lane(Panel& panel, Block& block, const Person& person, size_t lane, size_t lanes) {
  const Structure& structure = panel.structure;
  const size_t items = structure.items.size();
  const size_t groups = block.by_item ? items : structure.factors.size();
  for (size_t k = 0; k < items; ++k) {
    double count = 0;
    double total = 0;
    for (size_t i = k; i < person.items.size(); i += items) {
      if (std::isnan(person.items[i])) continue;
      count += 1;
      total += person.items[i];
    }
    block.count[k * lanes + lane] = count;
    block.mean[k * lanes + lane] = count > 0 ? total / count : 0;
    panel.count[k] += count;
  }

  size_t step = 0;
  double previous = 0;
  for (size_t t = 0; t < person.occasions(); ++t) {
    if (!person.answered(t)) continue;
    const double gap = step == 0 ? 0 : person.times[t] - previous;
    previous = person.times[t];
    block.gap[step * lanes + lane] = gap;
    block.longest_gap[step] = std::max(block.longest_gap[step], gap);
    const auto y = person.items_at(t);
    for (size_t k = 0; k < items; ++k) {
      if (std::isnan(y[k])) continue;
      const double deviation = y[k] - block.mean[k * lanes + lane];
      block.deviation[(step * items + k) * lanes + lane] = deviation;
      panel.squares[k] += deviation * deviation;
    }
    for (size_t g = 0; g < groups; ++g) {
      const size_t item = block.by_item ? g : structure.first_item[g];
      block.observed[(step * groups + g) * lanes + lane] = std::isnan(y[item]) ? 0 : 1;
    }
    ++step;
  }
}

// The members are all by item, or none is.
void add_block(Panel& panel, std::span<const Member> members, size_t lanes) {
  const size_t items = panel.structure.items.size();
  Block block;
  block.by_item = members.front().by_item;
  for (const Member& member : members) block.steps = std::max(block.steps, member.steps);
  block.longest_gap.resize(block.steps);
  block.gap.resize(block.steps * lanes);
  block.deviation.resize(block.steps * items * lanes);
  block.observed.resize(block.steps * (block.by_item ? items : panel.structure.factors.size()) * lanes);
  block.count.resize(items * lanes);
  block.mean.resize(items * lanes);
  for (size_t lane = 0; lane < members.size(); ++lane)
    fill_lane(panel, block, *members[lane].person, lane, lanes);
  panel.blocks.push_back(std::move(block));
}

}  // namespace

Panel pack(const Dataset& data, const Structure& structure, size_t lanes) {
  std::vector<Member> members;
  for (const Person& person : data.persons) {
    const size_t steps = person.answered_occasions();
    if (steps > 0) members.push_back({skips_single_items(person, structure), steps, &person});
  }
  std::stable_sort(members.begin(), members.end(), [](const Member& a, const Member& b) {
    return std::tie(a.by_item, a.steps) > std::tie(b.by_item, b.steps);
  });

  const std::vector<double> zeros(structure.items.size());
  Panel panel{structure, {}, zeros, zeros};
  for (auto first = members.begin(); first != members.end();) {
    // Sharing a block would make the longest persons of the cheap kind pay the price of the other.
    const auto full = first + std::min(static_cast<ptrdiff_t>(lanes), members.end() - first);
    const auto last = std::find_if(first, full, [&](const Member& m) { return m.by_item != first->by_item; });
    add_block(panel, {&*first, static_cast<size_t>(last - first)}, lanes);
    first = last;
  }
  return panel;
}

}  // namespace ildsim::ouf
