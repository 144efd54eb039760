#include "engine/analysis/design_search.hpp"

#include <algorithm>
#include <utility>

namespace ildsim {
namespace {

constexpr double kWidestGap = 0.8;  // between the first numbers of occasions, in logarithms
constexpr double kNearlyAsCheap = 1.25;
constexpr double kClearlyShort = 2.5;  // in Monte Carlo errors
constexpr double kLeastSaving = 0.002;

uint64_t sum_of(const std::map<double, uint32_t>& replicates) {
  uint64_t total = 0;
  for (const auto& entry : replicates) total += entry.second;
  return total;
}

}  // namespace

DesignSearch::DesignSearch(const Question& question, const std::optional<Costs>& costs)
    : question_(question), most_replicates_(question.most_replicates), costs_(costs) {
  constexpr uint32_t kForTheCheck = 300;
  question_.most_replicates -= std::min(kForTheCheck, question.most_replicates / 5);
  if (costs) {
    const LevelScale& scale = costs->occasions;
    const double from = scale.place(scale.low()), width = scale.place(scale.high()) - from;
    const int gaps = std::max(2, static_cast<int>(std::ceil(width / kWidestGap)));
    for (int k = 0; k <= gaps; ++k) entrants_.try_emplace(scale.level_at(from + width * k / gaps));
  } else {
    entrants_.try_emplace(0);
  }
  auto& [occasions, middle] = *std::next(entrants_.begin(), std::ssize(entrants_) / 2);
  middle.search.emplace(question_);
  run(occasions);
}

uint32_t DesignSearch::replicates_at(double occasions, double level) const {
  const auto counts = replicates_.find(occasions);
  return counts != replicates_.end() && counts->second.contains(level) ? counts->second.at(level) : 0;
}

uint64_t DesignSearch::total_replicates() const {
  uint64_t total = 0;
  for (const auto& entry : replicates_) total += sum_of(entry.second);
  return total;
}

// The cheapest. While none has a level, one that is still searching, or else the last that has had a turn.
DesignSearch::Position DesignSearch::leader() const {
  const auto rank = [&](const auto& entry) {
    const auto& [occasions, entrant] = entry;
    const double level = entrant.answer().level;
    return std::tuple(std::isnan(level) ? HUGE_VAL : cost(occasions, level), !replicates_.contains(occasions),
                      entrant.answer().outcome == Answer::Outcome::kNeverMet, -occasions);
  };
  return std::ranges::min_element(entrants_, {}, rank);
}

bool DesignSearch::may_cost_under(Position entrant, double bound) const {
  const double occasions = entrant->first;
  const auto& [search, measured, open, running] = entrant->second;
  if (cost(occasions, question_.low) >= bound) return false;
  if (!search) return true;
  if (search->answer().outcome == Answer::Outcome::kNeverMet) return false;
  if (!std::isnan(search->answer().lower)) return cost(occasions, search->answer().lower) < bound;
  return std::ranges::none_of(replicates_.at(occasions), [&, &own = entrant->second](const auto& entry) {
    const bool is_decisive =
        cost(occasions, entry.first) >= bound || entry.first == own.search->highest_level();
    return is_decisive && own.search->lead_in_errors(own.measured, entry.first) < -kClearlyShort;
  });
}

bool DesignSearch::needs_replicates(Position entrant) const {
  const auto best = leader();
  if (!entrant->second.open || entrant == best) return entrant->second.open;
  const double level = best->second.answer().level;
  if (std::isnan(level)) return !best->second.open;
  // The leader's neighbours are followed until they have a level, so that there are alternatives to report.
  const bool is_neighbour = std::next(entrant) == best || std::next(best) == entrant;
  const bool is_wanted = is_neighbour && std::isnan(entrant->second.answer().level);
  return may_cost_under(entrant,
                        cost(best->first, level) * (is_wanted ? kNearlyAsCheap : 1 - question_.tolerance));
}

// Asks for what its search wants, if there are replicates left for that.
bool DesignSearch::run(double occasions) {
  Entrant& entrant = entrants_.at(occasions);
  const auto best = leader();
  const double level = best->second.answer().level;
  const double guess = std::isnan(level) ? question_.high : cost(best->first, level) / cost(occasions, 1);
  const LevelSearch search = entrant.search ? *entrant.search : LevelSearch(question_, guess);
  const uint64_t had = replicates_.contains(occasions) ? sum_of(replicates_.at(occasions)) : 0;
  if (total_replicates() - had + search.total_replicates() > question_.most_replicates) return false;
  entrant.search = search;
  replicates_[occasions] = search.replicates();
  return entrant.running = true;
}

// The leader waits for the others, since its replicates are wasted if one of them overtakes it. But it goes
// on while it has had fewer than they, as it sets their bar.
bool DesignSearch::run_race() {
  const auto best = leader();
  const auto had = [&](Position p) {
    return replicates_.contains(p->first) ? sum_of(replicates_.at(p->first)) : 0;
  };
  std::vector<double> rivals;
  uint64_t most_had = 0;
  for (auto entrant = entrants_.cbegin(); entrant != entrants_.cend(); ++entrant) {
    if (entrant == best || !needs_replicates(entrant)) continue;
    rivals.push_back(entrant->first);
    most_had = std::max(most_had, had(entrant));
  }
  if (best->second.open && had(best) <= most_had && run(best->first)) return true;
  bool asked = false;
  for (const double occasions : rivals) asked = run(occasions) || asked;
  if (asked) return true;
  if (rivals.empty() && split_gaps()) return run_race();
  return best->second.open && run(best->first);
}

// Adds a number of occasions between the leader and a neighbour if that may save enough to be seen.
//
// If the persons needed are a + b / occasions, log cost has a curvature of at most 1/2 in log occasions, so a
// gap g hides a saving of at most g^2 / 16. Where the range of persons cuts the curve off, it may be g / 2.
bool DesignSearch::split_gaps() {
  const auto best = leader();
  const auto [outcome, level, lower, upper] = best->second.answer();
  if (!costs_ || std::isnan(level)) return false;
  const double error = std::fmin(question_.tolerance, (upper - lower) / (2 * level)) / 2;
  const LevelScale& scale = costs_->occasions;
  std::vector<double> neighbours;
  if (best != entrants_.begin()) neighbours.push_back(std::prev(best)->first);
  if (std::next(best) != entrants_.end()) neighbours.push_back(std::next(best)->first);
  const size_t before = entrants_.size();
  for (const double other : neighbours) {
    const double gap = std::abs(scale.place(other) - scale.place(best->first));
    const double affordable = cost(best->first, level) / cost(other, 1);
    const bool is_cut = level == question_.low || affordable < question_.low || affordable > question_.high;
    if (is_cut ? gap > question_.tolerance : gap * gap / 16 > std::max(error / 2, kLeastSaving))
      entrants_.try_emplace(scale.level_at((scale.place(other) + scale.place(best->first)) / 2));
  }
  return entrants_.size() > before;
}

bool DesignSearch::advance(const ByDesign<Measured>& measured) {
  double count = 0;
  for (auto& [occasions, entrant] : entrants_) {
    if (measured.contains(occasions)) entrant.measured = measured.at(occasions);
    for (const auto& entry : entrant.measured) count += entry.second.n;
    if (std::exchange(entrant.running, false) && entrant.search)
      entrant.open = entrant.search->advance(entrant.measured);
  }
  if (!look_) {
    share_measured_ = count / static_cast<double>(total_replicates());
    if (run_race()) return true;
    if (count == 0) return false;
  }
  const auto& [occasions, best] = *leader();
  look_ = look_for_reversal(question_, best.measured, replicates_.at(occasions),
                            most_replicates_ - total_replicates());
  return look_ == Look::kAsked;
}

Finding DesignSearch::finding_at(Position entrant) const {
  const auto& [occasions, own] = *entrant;
  return {occasions, own.answer(), own.search ? own.search->at_answer() : Measured{},
          sum_of(replicates_.at(occasions)), find_reversal(question_, own.measured)};
}

Measured DesignSearch::at_highest_level(double occasions) const {
  const Entrant& entrant = entrants_.at(occasions);
  if (!entrant.search) return {};
  const auto found = entrant.measured.find(entrant.search->highest_level());
  return found == entrant.measured.end() ? Measured{} : found->second;
}

std::vector<Finding> DesignSearch::findings() const {
  const auto best = leader();
  std::vector<Finding> found{finding_at(best)};
  const auto cost_of = [&](const Finding& finding) { return cost(finding.occasions, finding.answer.level); };
  for (auto entrant = entrants_.cbegin(); entrant != entrants_.cend(); ++entrant) {
    if (entrant == best) continue;
    if (needs_replicates(entrant)) found.front().answer.outcome = Answer::Outcome::kUnsure;
    if (!entrant->second.search) continue;
    const Finding finding = finding_at(entrant);
    if (cost_of(finding) <= kNearlyAsCheap * cost_of(found.front())) found.push_back(finding);
  }
  std::ranges::stable_sort(found.begin() + 1, found.end(), {}, cost_of);
  return found;
}

}  // namespace ildsim
