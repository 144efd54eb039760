#include "models/inference/nuts/person_watch.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "engine/core/lists.hpp"
#include "engine/core/statistics.hpp"

namespace ildsim::multilevel {
namespace {

// Places in Probe::effects, by how bad they are.
using Suspects = std::multimap<double, size_t, std::greater<>>;

std::string name_persons(const KernelLayout& layout, const Suspects& suspects) {
  constexpr size_t kMostEffects = 3;
  const size_t persons = layout.person_ids.size();
  std::vector<size_t> order;
  std::map<size_t, std::vector<std::string>> effects;
  for (const auto& [badness, k] : suspects) {
    const std::string& name = layout.model.levels[kPersons].effects[k / persons].name;
    if (name.empty()) continue;
    const auto [entry, is_new] = effects.try_emplace(k % persons);
    if (is_new) order.push_back(k % persons);
    if (entry->second.size() < kMostEffects) entry->second.push_back(name);
  }
  std::vector<std::string> named;
  for (const size_t i : order)
    named.push_back(fmt::format("{} ({})", layout.person_ids[i], fmt::join(effects[i], ", ")));
  return named.empty() ? "" : fmt::format("person{} {}", named.size() > 1 ? "s" : "", first_few(named));
}

}  // namespace

void PersonWatch::add(const std::vector<double>& effects) {
  const Eigen::Map<const Eigen::ArrayXd> values(effects.data(), static_cast<Eigen::Index>(effects.size()));
  if (++count_ == 1) means_ = squares_ = Eigen::ArrayXd::Zero(values.size());
  const Eigen::ArrayXd step = values - means_;
  means_ += step / count_;
  squares_ += step * (values - means_);
}

std::string unsettled_persons(const KernelLayout& layout, std::span<const PersonWatch> chains,
                              bool converged) {
  // Of the variance between the chains' means over that within them. Chance makes it 1 / draws on average,
  // and does not reach the limit among a million effects.
  constexpr double kGross = 1, kSlight = 0.05, kTimesChance = 15, kLeastDraws = 20;
  const auto count = static_cast<double>(chains.size());
  const double draws = chains.front().count_;
  if (count < 2 || draws < kLeastDraws) return {};
  Eigen::ArrayXd mean = Eigen::ArrayXd::Zero(chains.front().means_.size()), within = mean, between = mean;
  for (const PersonWatch& chain : chains) mean += chain.means_ / count;
  for (const PersonWatch& chain : chains) {
    within += chain.squares_ / ((draws - 1) * count);
    between += (chain.means_ - mean).square() / (count - 1);
  }
  const Eigen::ArrayXd ratios = between / within;
  const double limit = std::max(converged ? kGross : kSlight, kTimesChance / draws);

  Suspects suspects;
  for (Eigen::Index k = 0; k < ratios.size(); ++k) {
    if (ratios[k] > limit) suspects.emplace(ratios[k], static_cast<size_t>(k));
  }
  return name_persons(layout, suspects);
}

std::string collapsed_persons(const KernelLayout& layout, const std::vector<double>& effects, double share) {
  const size_t persons = layout.person_ids.size();
  Suspects suspects;
  for (size_t first = 0; first < effects.size(); first += persons) {
    if (!layout.model.levels[kPersons].effects[first / persons].is_log_sd) continue;
    std::vector<double> own(&effects[first], &effects[first] + persons);
    const double usual = quantile(own, 0.5);
    for (size_t k = first; k < first + persons; ++k) {
      if (effects[k] - usual < std::log(share)) suspects.emplace(usual - effects[k], k);
    }
  }
  return name_persons(layout, suspects);
}

}  // namespace ildsim::multilevel
