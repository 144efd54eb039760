#include "engine/analysis/monotone_check.hpp"

#include <algorithm>

#include "engine/core/statistics.hpp"

namespace ildsim {
namespace {

constexpr double kFalseAlarms = 0.005;  // over all pairs, if the measure is flat (Bonferroni)
constexpr double kSuspicious = 1.5;     // in Monte Carlo errors
constexpr uint32_t kFirstLook = 20;     // replicates; few, as the highest levels are the slowest to fit
constexpr uint32_t kClosestLook = 320;

// In sixths of the range. The ends come first, in case the replicates run out.
constexpr std::array kStations = {6, 0, 3, 5, 1, 4, 2};
constexpr double kSixths = 6;

struct Comparison {
  Reversal pair;
  double errors;  // by which the higher level is worse
  double df;
  bool may_be_across;  // the higher level misses the goal, and the lower may meet it
};

// The root of the likelihood ratio, which unlike Wald's test holds for shares near 0 and 1.
double errors_between_shares(const Measured& a, const Measured& b) {
  const double pooled = (a.value * a.n + b.value * b.n) / (a.n + b.n);
  const auto term = [](double seen, double expected) {
    return seen > 0 ? seen * std::log(seen / expected) : 0;
  };
  double deviance = 0;
  for (const Measured& m : {a, b})
    deviance += 2 * m.n * (term(m.value, pooled) + term(1 - m.value, 1 - pooled));
  return std::sqrt(std::max(deviance, 0.0));
}

// With the larger SD for both, lest a few values that happen to agree raise an alarm.
double errors_between_means(const Measured& a, const Measured& b) {
  const double sd = std::max(a.mcse * std::sqrt(a.n), b.mcse * std::sqrt(b.n));
  const double rounding = 1e-9 * std::abs(a.value);
  return std::abs(a.value - b.value) / (sd * std::sqrt(1 / a.n + 1 / b.n) + rounding);
}

// Every pair that points the wrong way, the clearest first.
std::vector<Comparison> wrong_ways(const Question& question, const std::map<double, Measured>& measured) {
  const double sign = question.at_least ? 1 : -1;
  const auto meets = [&](const Measured& m) { return sign * (m.value - question.goal) >= 0; };
  const auto may_meet = [&](const Measured& m) { return sign * (m.value - question.goal) >= -2 * m.mcse; };
  std::vector<Comparison> found;
  for (const auto& [lower, a] : measured) {
    for (const auto& [higher, b] : measured) {
      if (higher <= lower || !(sign * (a.value - b.value) > 0) || !(a.mcse + b.mcse >= 0)) continue;
      found.push_back({{lower, higher, a, b, meets(a) && !meets(b)},
                       question.is_share ? errors_between_shares(a, b) : errors_between_means(a, b),
                       std::max(std::min(a.n, b.n) - 1, 1.0),
                       may_meet(a) && !meets(b)});
    }
  }
  std::ranges::stable_sort(found, std::greater(), &Comparison::errors);
  return found;
}

// The levels of the survey that have no measured one nearby. A range that reaches 0 is cut evenly, and any
// other by ratios.
std::vector<double> unvisited(const Question& question, const std::map<double, uint32_t>& replicates) {
  const LevelScale scale(question.low, question.high, question.step);
  const bool ratios = scale.low() > 0;
  const auto position = [&](double level) { return ratios ? scale.place(level) : level; };
  const double gap = (position(scale.high()) - position(scale.low())) / kSixths;
  std::vector<double> levels;
  for (const int station : kStations) {
    const double at = position(scale.low()) + station * gap;
    const double level = ratios ? scale.level_at(at) : scale.nearest(at);
    const double reach = level == scale.low() || level == scale.high() ? 0 : gap / 3;
    const auto is_near = [&](const auto& entry) {
      return std::abs(position(entry.first) - position(level)) <= reach;
    };
    if (std::ranges::none_of(replicates, is_near) && std::ranges::count(levels, level) == 0)
      levels.push_back(level);
  }
  return levels;
}

// For the most suspicious pair that can have them: as many again, at the level that has fewer or at both.
std::map<double, uint32_t> closer_look(const Question& question, const std::map<double, Measured>& measured,
                                       const std::map<double, uint32_t>& replicates) {
  std::map<double, uint32_t> more;
  for (const auto& [pair, errors, df, may_be_across] : wrong_ways(question, measured)) {
    if (!may_be_across || errors < kSuspicious) continue;
    const uint32_t fewest = std::min(replicates.at(pair.lower_level), replicates.at(pair.higher_level));
    for (const double level : {pair.lower_level, pair.higher_level}) {
      const uint32_t count = replicates.at(level);
      if (count < kClosestLook && count < 2 * fewest) more[level] = count;
    }
    if (!more.empty()) break;
  }
  return more;
}

}  // namespace

std::optional<Reversal> find_reversal(const Question& question, const std::map<double, Measured>& measured) {
  const auto levels = static_cast<double>(measured.size());
  const double confidence = 1 - 2 * kFalseAlarms / (levels * (levels - 1) / 2);
  std::optional<Reversal> clearest;
  for (const auto& [pair, errors, df, may_be_across] : wrong_ways(question, measured)) {
    if (errors < (question.is_share ? normal_half_width(confidence) : student_half_width(confidence, df)))
      continue;
    if (pair.across_goal) return pair;
    if (!clearest) clearest = pair;
  }
  return clearest;
}

Look look_for_reversal(const Question& question, const std::map<double, Measured>& measured,
                       std::map<double, uint32_t>& replicates, uint64_t spare) {
  const std::optional<Reversal> known = find_reversal(question, measured);
  if (known && known->across_goal) return Look::kDone;
  std::vector<std::pair<double, uint32_t>> wanted;
  for (const double level : unvisited(question, replicates))
    wanted.emplace_back(level, std::min(question.round, kFirstLook));
  if (wanted.empty())
    std::ranges::copy(closer_look(question, measured, replicates), std::back_inserter(wanted));
  Look look = wanted.empty() ? Look::kDone : Look::kOutOfReplicates;
  for (const auto& [level, count] : wanted) {
    if (count > spare) continue;
    spare -= count;
    replicates[level] += count;
    look = Look::kAsked;
  }
  return look;
}

}  // namespace ildsim
