#include "engine/analysis/precision.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "engine/analysis/selection.hpp"
#include "engine/core/text.hpp"

namespace ildsim {
namespace {

// A share of 0 or 1 has an error of 0 by chance, so two hits and two misses are added (Agresti and Coull).
double cautious_error(const SummaryRow& row) {
  const auto& [value, mcse, n] = row.measured;
  if (std::isnan(mcse)) return HUGE_VAL;
  const double share = (value * n + 2) / (n + 4);
  return is_share(row.measure) ? std::sqrt(share * (1 - share) / n) : mcse;
}

}  // namespace

PrecisionRounds::PrecisionRounds(Precision precision, Outline& outline, std::string source)
    : precision_(std::move(precision)),
      outline_(outline),
      source_(std::move(source)),
      most_(outline.conditions.front().methods.front().replicates) {
  for (size_t c = 0; c < outline.conditions.size(); ++c) ask_for(c, 1);
}

void PrecisionRounds::ask_for(size_t condition, double replicates) {
  const double whole_rounds = precision_.round * std::ceil(replicates / precision_.round);
  for (MethodOutline& method : outline_.conditions[condition].methods)
    method.replicates = static_cast<uint32_t>(std::min<double>(whole_rounds, most_));
}

bool PrecisionRounds::advance(std::vector<SummaryRow> rows) {
  std::map<uint32_t, double> errors;  // the largest in each condition that is being run
  for (const SummaryRow& row : rows) errors[row.arm.condition] = kMissing;
  if (any_converged(rows)) {
    keep_targets(rows, precision_.targets, source_ + ": /precision/target");
    require_measures(rows, {precision_.measure}, source_ + ": /precision/measure");
  } else {
    drop_other_targets(rows, precision_.targets);
  }
  for (const SummaryRow& row : rows) {
    if (row.measure == precision_.measure)
      errors[row.arm.condition] = std::fmax(errors[row.arm.condition], cautious_error(row));
  }

  bool more = false;
  std::vector<uint32_t> unmeasured, imprecise;
  for (const auto& [condition, error] : errors) {
    const uint32_t count = outline_.conditions[condition].methods.front().replicates;
    if (std::isnan(error)) {
      unmeasured.push_back(condition);
    } else if (error >= precision_.mcse && count == most_) {
      imprecise.push_back(condition);
    } else if (error >= precision_.mcse) {
      // The error falls with the root of the count. An early one is rough, so the count at most doubles.
      ask_for(condition, std::max(count + 1.0, count * std::min(2.0, std::pow(error / precision_.mcse, 2))));
      more = true;
    }
  }
  warnings_.clear();
  const auto add_warning = [&](const std::vector<uint32_t>& conditions, const std::string& text) {
    if (conditions.empty()) return;
    const std::string label = outline_.label(conditions.front());
    warnings_.push_back(fmt::format("in {}{}, {}", counted(conditions.size(), "condition"),
                                    label.empty() ? "" : " (the first: " + label + ")", text));
  };
  add_warning(unmeasured, fmt::format("no fit gave {}, so no more were made", precision_.measure));
  add_warning(
      imprecise,
      fmt::format(
          R"(the Monte Carlo error of {} is not below {} after {}; raise "replicates", or --replicates if you gave it)",
          precision_.measure, precision_.mcse, counted(most_, "replicate")));
  return more;
}

}  // namespace ildsim
