#include "engine/analysis/level_search.hpp"

#include <algorithm>
#include <numbers>
#include <set>

#include "engine/core/statistics.hpp"

namespace ildsim {
namespace {

constexpr double kFirstSpread = 0.23;  // a quarter up, and a fifth down
constexpr double kLeastSpread = kFirstSpread / 16;
constexpr double kBeyondDoubt = 3.5;  // in Monte Carlo errors; it is tested in every round

// The probit of a share and its variance, with half a hit and half a miss added to keep both finite.
std::pair<double, double> probit(const Measured& share) {
  const double p = (share.value * share.n + 0.5) / (share.n + 1), z = normal_quantile(p);
  return {z, 2 * std::numbers::pi * std::exp(z * z) * p * (1 - p) / share.n};
}

}  // namespace

LevelSearch::LevelSearch(const Question& question)
    : question_(question),
      scale_(question.low, question.high, question.step),
      below_(place(question.low)),
      above_(place(question.high)),
      centre_((below_ + above_) / 2) {
  question_.high = scale_.high();
  replicates_[level_at(centre_)] = question.round;
}

LevelSearch::LevelSearch(const Question& question, double guess) : LevelSearch(question) {
  replicates_.clear();
  centre_ = place(scale_.nearest(guess));
  spread_ = kFirstSpread;
  probe_around(0);
}

uint64_t LevelSearch::total_replicates() const {
  uint64_t total = 0;
  for (const auto& entry : replicates_) total += entry.second;
  return total;
}

// The levels within reach of the centre, signed so that the goal is met above 0.
LevelSearch::Points LevelSearch::points(const std::map<double, Measured>& measured, double reach) const {
  std::vector<std::pair<double, Measured>> near;
  for (const auto& [level, m] : measured) {
    if (std::abs(place(level) - centre_) <= reach && m.mcse >= 0) near.emplace_back(place(level), m);
  }
  const bool logs =
      question_.goal > 0 && std::ranges::all_of(near, [](const auto& p) { return p.second.value > 0; });
  // One variance for a replicate, lest a level whose values happen to agree gets all the weight.
  double squares = 0, count = 0;
  for (const auto& [at, m] : near) {
    squares += std::pow(m.n * m.mcse / (logs ? m.value : 1), 2);
    count += m.n;
  }
  const double variance = std::max(squares / count, 1e-20);
  const double sign = question_.at_least ? 1 : -1;
  std::vector<LevelPoint> result;
  for (const auto& [at, m] : near) {
    if (question_.is_share) {
      const auto [z, z_variance] = probit(m);
      result.push_back({std::exp(at / 2), sign * (z - normal_quantile(question_.goal)), z_variance});
    } else {
      result.push_back({at, sign * (logs ? std::log(m.value / question_.goal) : m.value - question_.goal),
                        variance / m.n});
    }
  }
  return {result, logs};
}

// The inverse of points(), with the error by the delta method.
Measured LevelSearch::on_line(const Points& near, double level, double replicates) const {
  const auto [x, lead, variance] =
      line_at(near.list, question_.is_share ? std::exp(place(level) / 2) : place(level));
  const double y = question_.at_least ? lead : -lead, error = std::sqrt(variance);
  if (question_.is_share) {
    const double z = y + normal_quantile(question_.goal);
    return {std::erfc(-z / std::numbers::sqrt2) / 2,
            error * std::exp(-z * z / 2) / std::sqrt(2 * std::numbers::pi), replicates};
  }
  if (!near.logs) return {question_.goal + y, error, replicates};
  return {question_.goal * std::exp(y), question_.goal * std::exp(y) * error, replicates};
}

double LevelSearch::lead_in_errors(const std::map<double, Measured>& measured, double level) const {
  if (!measured.contains(level)) return replicates_.contains(level) ? -HUGE_VAL : 0;
  const auto& [value, mcse, n] = measured.at(level);
  const double error = question_.is_share ? std::sqrt(question_.goal * (1 - question_.goal) / n) : mcse;
  const double lead = (value - question_.goal) * (question_.at_least ? 1 : -1) / error;
  return std::isnan(lead) ? 0 : lead;
}

std::optional<LevelSearch::Line> LevelSearch::nearest_line(const std::map<double, Measured>& measured) const {
  const double centre = level_at(centre_);
  const double one_step = place(centre + question_.step) - place(centre);
  const double widest = place(question_.high) - place(question_.low);
  for (int doublings = 0;; ++doublings) {
    const double reach = std::ldexp(1.3 * spread_ + 2 * one_step, doublings);
    const Points near = points(measured, reach);
    if (std::optional<Crossing> crossing = find_crossing(near.list)) {
      double replicates = 0, weight = 0;
      for (const auto& [level, m] : measured)
        replicates += std::abs(place(level) - centre_) <= reach ? m.n : 0;
      for (const LevelPoint& point : near.list) weight += 1 / point.variance;
      if (question_.is_share) {
        crossing->slope *= std::exp(centre_ / 2) / 2;
        for (double* x : {&crossing->x, &crossing->lower, &crossing->upper})
          *x = 2 * std::log(std::max(*x, 0.0));
      }
      return Line{*crossing, replicates, std::sqrt(replicates / weight) / crossing->slope,
                  on_line(near, scale_.next_level_from(crossing->x), replicates)};
    }
    if (reach >= widest) return std::nullopt;
  }
}

bool LevelSearch::advance(const std::map<double, Measured>& measured) {
  return spread_ == 0 ? bisect(measured) : refine(measured);
}

bool LevelSearch::bisect(const std::map<double, Measured>& measured) {
  (lead_in_errors(measured, level_at(centre_)) >= 0 ? above_ : below_) = centre_;
  centre_ = (below_ + above_) / 2;
  if (above_ - below_ > 2 * kFirstSpread &&
      total_replicates() + question_.round <= question_.most_replicates &&
      replicates_.emplace(level_at(centre_), question_.round).second)
    return true;
  spread_ = kFirstSpread;
  return probe_around(0);
}

bool LevelSearch::refine(const std::map<double, Measured>& measured) {
  using enum Answer::Outcome;
  at_answer_ = {};
  if (lead_in_errors(measured, question_.low) > kBeyondDoubt) {
    answer_ = {kMetThroughout, question_.low, question_.low, question_.low};
    at_answer_ = measured.at(question_.low);
    return false;
  }
  if (lead_in_errors(measured, question_.high) < -kBeyondDoubt) {
    answer_ = {kNeverMet};
    return false;
  }
  const std::optional<Line> line = nearest_line(measured);
  if (!line) {
    answer_ = {};
    const double lead = lead_in_errors(measured, level_at(centre_));
    if (std::abs(lead) > 2) centre_ -= std::copysign(spread_, lead);
    spread_ = std::min(2 * spread_, 16 * kFirstSpread);
    return probe_around(static_cast<double>(total_replicates()) / 2);
  }

  const Crossing& crossing = line->crossing;
  answer_ = {kUnsure, scale_.next_level_from(crossing.x), scale_.next_level_from(crossing.lower),
             scale_.next_level_from(crossing.upper)};
  at_answer_ = line->at_next_level;
  const double guess = std::clamp(crossing.x, place(question_.low), place(question_.high));
  const bool surrounded = std::abs(guess - centre_) <= spread_ || level_at(guess) == level_at(centre_);
  const double width = (std::exp(crossing.upper) - std::exp(crossing.lower)) / 2;
  const double excess =
      width / (question_.tolerance * std::max(std::abs(scale_.unrounded_level(guess)), question_.step));
  if (surrounded && (excess <= 1 || answer_.lower == answer_.upper)) {
    answer_.outcome =
        std::isnan(answer_.level) ? kNeverMet : (answer_.upper == question_.low ? kMetThroughout : kFound);
    return false;
  }

  // The sides are a fifth of a replicate's SD apart from the centre, as at the first spread with a power of
  // 0.8.
  constexpr double kSdsApart = 0.22;
  centre_ = std::clamp(guess, centre_ - 4 * spread_, centre_ + 4 * spread_);
  const double doublings = std::round(std::log2(kSdsApart * line->sd_over_slope / spread_));
  spread_ = std::clamp(spread_ * std::exp2(std::clamp(doublings, -1.0, 1.0)), kLeastSpread, 4 * kFirstSpread);
  return probe_around(surrounded ? line->replicates * std::min(1.0, excess * excess - 1) : 0);
}

// Shares the replicates among three levels. They lie on a grid, so that later rounds add to the same ones.
bool LevelSearch::probe_around(double replicates) {
  centre_ = std::clamp(std::round(centre_ / (spread_ / 2)) * (spread_ / 2), place(question_.low),
                       place(question_.high));
  const double centre = level_at(centre_);
  const auto beside = [&](double steps) {
    return level_at(place(std::clamp(centre + steps * question_.step, question_.low, question_.high)));
  };
  const std::set<double> levels{std::min(level_at(centre_ - spread_), beside(-1)), centre,
                                std::max(level_at(centre_ + spread_), beside(1))};
  const double each = question_.round * static_cast<double>(levels.size());
  const double affordable =
      std::floor((question_.most_replicates - static_cast<double>(total_replicates())) / each);
  const double rounds = std::min(std::max(1.0, std::ceil(replicates / each)), affordable);
  if (rounds < 1) return false;
  for (const double level : levels) replicates_[level] += static_cast<uint32_t>(rounds) * question_.round;
  return true;
}

}  // namespace ildsim
