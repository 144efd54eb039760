#include "models/multilevel/person_watch.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

namespace ildsim::multilevel {

void PersonWatch::add(const std::vector<double>& effects) {
  const Eigen::Map<const Eigen::ArrayXd> values(effects.data(), static_cast<Eigen::Index>(effects.size()));
  if (++count_ == 1) means_ = squares_ = Eigen::ArrayXd::Zero(values.size());
  const Eigen::ArrayXd step = values - means_;
  means_ += step / count_;
  squares_ += step * (values - means_);
}

std::string unsettled_persons(const Plan& plan, std::span<const PersonWatch> chains, bool converged) {
  // Of the variance between the chains' means over that within them. Chance makes it 1 / draws on average,
  // and does not reach the limit among a million effects.
  constexpr double kGross = 1, kSlight = 0.05, kTimesChance = 15, kLeastDraws = 20;
  constexpr size_t kMostPersons = 5, kMostEffects = 3;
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

  std::multimap<double, size_t, std::greater<>> worst;
  for (Eigen::Index k = 0; k < ratios.size(); ++k) {
    if (ratios[k] > limit &&
        !plan.model.levels[kPersons].effects[static_cast<size_t>(k) / plan.person_ids.size()].name.empty())
      worst.emplace(ratios[k], static_cast<size_t>(k));
  }
  const size_t persons = plan.person_ids.size();
  std::vector<size_t> order;
  std::map<size_t, std::vector<std::string>> effects;
  for (const auto& [ratio, k] : worst) {
    const auto [entry, is_new] = effects.try_emplace(k % persons);
    if (is_new) order.push_back(k % persons);
    const std::string& name = plan.model.levels[kPersons].effects[k / persons].name;
    if (entry->second.size() < kMostEffects) entry->second.push_back(name);
  }
  std::vector<std::string> named;
  for (const size_t i : std::span(order).first(std::min(order.size(), kMostPersons)))
    named.push_back(fmt::format("{} ({})", plan.person_ids[i], fmt::join(effects[i], ", ")));
  if (named.empty()) return {};
  return fmt::format(
      "person{} {}{}", named.size() > 1 ? "s" : "", fmt::join(named, ", "),
      order.size() > named.size() ? fmt::format(" and {} more", order.size() - named.size()) : "");
}

}  // namespace ildsim::multilevel
