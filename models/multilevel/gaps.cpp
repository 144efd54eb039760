#include "models/multilevel/gaps.hpp"

#include <numeric>

namespace ildsim::multilevel {
namespace {

// An addition chain: a list of lengths, each the sum of two earlier ones.
class LeapChain {
 public:
  explicit LeapChain(std::vector<GapBatch::Leap>& leaps) : leaps_(leaps) { leaps_ = {{1, 0, 0, true}}; }

  // Lengths must be asked for in ascending order.
  size_t reach(size_t steps) {
    if (places_.contains(steps)) return places_[steps];
    size_t first = known_part(steps);
    for (auto part = places_.rbegin(); first == 0 && part != places_.rend(); ++part) {
      if (part->first < steps && known_part(steps - part->first) != 0) first = steps - part->first;
    }
    if (first == 0) first = steps % 2 == 0 ? steps / 2 : steps - 1;
    const GapBatch::Leap leap{steps, reach(first), reach(steps - first), true};
    leaps_.push_back(leap);
    return places_[steps] = leaps_.size() - 1;
  }

 private:
  // The larger of two lengths in the chain that add up to this one, or 0.
  size_t known_part(size_t steps) const {
    for (auto part = places_.rbegin(); part != places_.rend(); ++part) {
      if (part->first < steps && places_.contains(steps - part->first)) return part->first;
    }
    return 0;
  }

  std::vector<GapBatch::Leap>& leaps_;
  std::map<size_t, size_t> places_ = {{1, 0}};
};

class GapPacker {
 public:
  GapPacker(const GapLayout& layout, std::span<const Diary> diaries, size_t width, GapBatch& batch)
      : row_layout_(layout.row_layout),
        diaries_(diaries),
        width_(width),
        bundle_(batch),
        chain_(batch.leaps) {
    std::set<size_t> gaps = {1};
    batch.ends.assign(width, static_cast<double>(std::max<size_t>(layout.run_in, 1)));
    for (size_t lane = 0; lane < diaries.size(); ++lane) {
      const auto add = [&](size_t gap) {
        gaps.insert(gap);
        batch.ends[lane] = std::max(batch.ends[lane], static_cast<double>(gap));
      };
      for (const Diary::Visit& visit : diaries[lane].visits) add(visit.gap);
      for (const auto& entry : diaries[lane].regressions) add(entry.first);
    }
    batch.longest = *gaps.rbegin();
    if (layout.run_in > 0) gaps.insert(layout.run_in);
    for (const size_t gap : gaps) add_regression(gap, chain_.reach(gap));
    if (layout.run_in > 0) batch.run_in = chain_.reach(layout.run_in);
    if (layout.run_in > batch.longest) batch.leaps[batch.run_in].needs_matrix = false;
  }

  // Returns whether it is more than a plain step in any lane.
  bool add_visit(size_t t) {
    GapBatch::Visit visit{bundle_.choices.size(), 0, 0, 1, false};
    std::map<size_t, unsigned> lanes;
    for (size_t lane = 0; lane < width_; ++lane) {
      const Diary::Visit* own = visit_of(lane, t);
      lanes[chain_.reach(own != nullptr ? own->gap : 1)] |= 1U << lane;
      if (own == nullptr) continue;
      visit.longest = std::max(visit.longest, own->gap);
      visit.restarts = visit.restarts || own->row[RowLayout::kWeight] != 0;
    }
    for (const auto& [leap, bits] : lanes)
      bundle_.choices.push_back({static_cast<uint32_t>(leap), static_cast<uint8_t>(bits)});
    visit.choices_end = bundle_.choices.size();
    if (visit.restarts || row_layout_.moving > 0) {
      visit.row = grow(row_layout_.size(visit.longest));
      for (size_t lane = 0; lane < width_; ++lane) {
        if (const Diary::Visit* own = visit_of(lane, t)) put(own->row, visit.row, lane);
      }
    }
    bundle_.visits.push_back(visit);
    return visit.restarts || visit.longest > 1;
  }

 private:
  const Diary::Visit* visit_of(size_t lane, size_t t) const {
    return lane < diaries_.size() && t < diaries_[lane].visits.size() ? &diaries_[lane].visits[t] : nullptr;
  }

  // Makes room for so many vectors of zeros, and says where they start.
  size_t grow(size_t count) {
    bundle_.data.resize(bundle_.data.size() + count * width_);
    return bundle_.data.size() / width_ - count;
  }

  template <class Values>
  void put(const Values& values, size_t place, size_t lane) {
    for (const double value : values) bundle_.data[place++ * width_ + lane] = value;
  }

  void add_regression(size_t gap, size_t leap) {
    GapBatch::Regression all{leap, 0, 0, 0, 0};
    for (const Diary& diary : diaries_) {
      const auto own = diary.regressions.find(gap);
      if (own == diary.regressions.end()) continue;
      all.rows = std::max(all.rows, static_cast<size_t>(own->second.rows.rows()));
      all.with_states = std::max(all.with_states, own->second.with_states);
      all.with_inputs = std::max(all.with_inputs, own->second.with_inputs);
    }
    if (all.rows == 0) return;
    all.counts = grow(1 + all.rows * row_layout_.size(gap));
    for (size_t lane = 0; lane < diaries_.size(); ++lane) {
      const auto own = diaries_[lane].regressions.find(gap);
      if (own == diaries_[lane].regressions.end()) continue;
      put(std::array{own->second.count}, all.counts, lane);
      put(own->second.rows.reshaped<Eigen::RowMajor>(), all.counts + 1, lane);
    }
    bundle_.regressions.push_back(all);
  }

  const RowLayout& row_layout_;
  std::span<const Diary> diaries_;
  size_t width_;
  GapBatch& bundle_;
  LeapChain chain_;
};

Series visited_steps(const Model& model, const Series& whole, const Diary& diary) {
  const size_t items = model.system.items.size(), covariates = model.step_covariates.size();
  Series result{whole.source, whole.first_time, 0, {}, {}};
  const auto keep = [&](size_t step) {
    std::ranges::copy(std::span(whole.items).subspan(step * items, items), std::back_inserter(result.items));
    for (size_t c = 0; c < covariates; ++c) result.covariates.push_back(whole.covariate(step, c));
    ++result.steps;
  };
  for (const Diary::Visit& visit : diary.visits) keep(visit.step);
  if (diary.visits.empty()) keep(0);  // it is empty, but gives the lane valid covariates
  return result;
}

}  // namespace

std::optional<GapLayout> lay_out_gaps(const Model& model, const Panel& panel, Graph& graph,
                                      Shortcuts shortcuts) {
  // A leap costs the filter about a third more than a step. Covariates that move the states cost as much in
  // a gap as elsewhere, so there a jump, which averages them, is the only way across a gap of years.
  constexpr double kMostVisits = 0.75;
  constexpr size_t kLongestPath = 4096;
  if (shortcuts == Shortcuts::kNone) return {};
  const std::optional<InvariantForm> form = find_invariant_form(model, graph);
  if (!form) return {};
  size_t visits = 0, steps = 0;
  for (const Series& person : panel.persons) {
    if (person.jump_spans.size() != person.jumps.size()) return {};
    const DiarySize size(model, *form, person);
    const size_t longest = size.gaps.empty() ? 0 : *size.gaps.begin();
    if (size.jumps_early || (!form->shift.covariates.empty() && longest > kLongestPath)) return {};
    visits += size.visits;
    steps += size.steps;
  }
  if (shortcuts == Shortcuts::kWhereFaster && !model.system.jump &&
      static_cast<double>(visits) > kMostVisits * static_cast<double>(steps))
    return {};
  GapLayout layout;
  layout.form = *form;
  layout.row_layout = {*form, model.system.states()};
  layout.run_in = model.system.start_steps;
  return layout;
}

std::vector<Series> add_batch(const Model& model, std::span<const Series> persons, size_t width,
                              GapLayout& layout) {
  std::vector<Diary> diaries;
  std::vector<Series> rest;
  size_t visits = 0;
  for (const Series& person : persons) {
    rest.push_back(visited_steps(model, person, diaries.emplace_back(model, layout.form, person)));
    visits = std::max(visits, diaries.back().visits.size());
  }
  GapPacker packer(layout, diaries, width, layout.batches.emplace_back());
  for (size_t t = 0; t < visits; ++t) {
    if (!packer.add_visit(t)) continue;
    for (Series& series : rest) series.jumps.push_back(t);
  }
  return rest;
}

std::vector<size_t> order_by_gaps(const Model& model, const Panel& panel) {
  Graph graph = model.graph;
  const std::optional<GapLayout> layout = lay_out_gaps(model, panel, graph, Shortcuts::kWhereFaster);
  if (!layout) return {};
  std::vector<DiarySize> sizes;
  for (const Series& person : panel.persons) sizes.emplace_back(model, layout->form, person);
  std::vector<size_t> order(sizes.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, std::greater<>(),
                           [&](size_t i) { return std::tie(sizes[i].visits, sizes[i].gaps); });
  return order;
}

}  // namespace ildsim::multilevel
