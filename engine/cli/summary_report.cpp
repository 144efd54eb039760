// The performance measures, laid out for reading.
#include <fmt/format.h>

#include <algorithm>

#include "engine/cli/reports.hpp"
#include "engine/table/format.hpp"

namespace ildsim::cli {
namespace {

using Rows = std::span<const SummaryRow>;
using Names = std::vector<std::string>;

// The runs of rows that agree in `key`.
template <class Key>
std::vector<Rows> split(Rows rows, const Key& key) {
  std::vector<Rows> runs;
  while (!rows.empty()) {
    const auto end = std::find_if(rows.begin(), rows.end(),
                                  [&](const auto& row) { return key(row) != key(rows.front()); });
    runs.push_back(rows.first(static_cast<size_t>(end - rows.begin())));
    rows = rows.subspan(runs.back().size());
  }
  return runs;
}

const Measured* find(Rows rows, const std::string& measure) {
  const auto found =
      std::find_if(rows.begin(), rows.end(), [&](const auto& row) { return row.measure == measure; });
  return found == rows.end() ? nullptr : &found->measured;
}

// The value to the two digits of its Monte Carlo error.
std::string with_error(const Measured& m) {
  if (!(m.mcse > 0)) return fmt::format("{:.4g}", m.value);
  const int decimals = 1 - static_cast<int>(std::floor(std::log10(m.mcse)));
  if (decimals > 7 || decimals < -7) return fmt::format("{:.3g} ({:.2g})", m.value, m.mcse);
  return fmt::format("{0:.{2}f} ({1:.{2}f})", m.value, m.mcse, std::max(decimals, 0));
}

// One line per target. Errors are shown for the measures in `with_errors`.
std::string pivot(const std::vector<Rows>& targets, const std::string& heading, Names measures,
                  const Names& with_errors) {
  std::erase_if(measures, [&](const auto& measure) {
    return std::none_of(targets.begin(), targets.end(),
                        [&](Rows rows) { return find(rows, measure) != nullptr; });
  });
  if (measures.empty()) return "";
  Table table{{heading}, {}};
  table.columns.insert(table.columns.end(), measures.begin(), measures.end());
  table.columns.emplace_back("n");
  for (const Rows rows : targets) {
    Row line{rows.front().target};
    std::vector<double> counts;
    for (const std::string& measure : measures) {
      const Measured* m = find(rows, measure);
      if (m != nullptr) counts.push_back(m->n);
      const bool show_error = std::count(with_errors.begin(), with_errors.end(), measure) > 0;
      line.emplace_back(m == nullptr ? "-" : (show_error ? with_error(*m) : rounded(m->value, 3)));
    }
    if (counts.empty()) continue;
    const auto [fewest, most] = std::minmax_element(counts.begin(), counts.end());
    line.emplace_back(*fewest == *most ? fmt::to_string(*most) : fmt::format("{}-{}", *fewest, *most));
    table.rows.push_back(std::move(line));
  }
  return aligned(table, 1, "  ");
}

std::string arm_report(Rows rows, const Names& measures) {
  std::vector<Rows> parameters;
  std::vector<Rows> metrics;
  std::vector<Rows> fits;
  for (const Rows target : split(rows, [](const SummaryRow& row) { return row.target; })) {
    (target.front().target == "fit" ? fits : (find(target, "median") != nullptr ? metrics : parameters))
        .push_back(target);
  }
  if (!measures.empty()) {
    return pivot(parameters, "parameter", measures, measures) + pivot(metrics, "metric", measures, measures) +
           pivot(fits, "", measures, measures);
  }
  Names of_fits;
  for (const SummaryRow& row : fits.front()) of_fits.push_back(row.measure);
  return pivot(parameters, "parameter",
               {"truth", "mean", "bias", "empirical_se", "model_se", "coverage", "ess_bulk_per_minute"},
               {"bias", "coverage"}) +
         pivot(fits, "", of_fits, {});
}

}  // namespace

std::string summary_report(const Outline& outline, const std::vector<SummaryRow>& rows,
                           const Names& measures) {
  if (rows.empty()) return "There are no fits to summarize yet.\n";
  std::string text;
  for (const Rows own :
       split(rows, [](const SummaryRow& row) { return std::pair(row.arm.condition, row.arm.method); })) {
    const Arm arm = own.front().arm;
    const std::string label = outline.label(arm.condition);
    text +=
        fmt::format("{}{}method {}\n{}\n", label, label.empty() ? "" : ": ",
                    outline.conditions[arm.condition].methods[arm.method].name, arm_report(own, measures));
    const auto is = [](const char* measure) {
      return [=](const SummaryRow& row) { return row.measure == measure; };
    };
    const auto converged = std::ranges::find_if(own, is("converged"));
    if (converged != own.end() && converged->measured.value == 0 && std::ranges::none_of(own, is("bias")))
      text +=
          "  No fit converged. `ildsim summarize --use all` measures the estimates of those that "
          "finished.\n\n";
  }
  return text + "Monte Carlo errors are in brackets. n is the number of replicates used.\n";
}

}  // namespace ildsim::cli
