// The performance measures, laid out for reading.
#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "engine/analysis/method_measures.hpp"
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
std::string pivot(const std::vector<Rows>& targets, const std::string& kind, Names measures,
                  const Names& with_errors) {
  std::erase_if(measures, [&](const auto& measure) {
    return std::none_of(targets.begin(), targets.end(),
                        [&](Rows rows) { return find(rows, measure) != nullptr; });
  });
  if (measures.empty()) return "";
  Table table{{kind}, {}};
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

struct Targets {
  explicit Targets(Rows rows) {
    for (const Rows target : split(rows, [](const SummaryRow& row) { return row.target; })) {
      (target.front().target == "fit" ? fits : (find(target, "median") != nullptr ? metrics : parameters))
          .push_back(target);
    }
  }

  std::vector<Rows> parameters;
  std::vector<Rows> metrics;
  std::vector<Rows> fits;
};

std::vector<Rows> arms(Rows rows) {
  return split(rows, [](const SummaryRow& row) { return std::pair(row.arm.condition, row.arm.method); });
}

std::string heading(const Outline& outline, Arm arm) {
  const std::string label = outline.label(arm.condition);
  return fmt::format("{}{}method {}\n", label, label.empty() ? "" : ": ",
                     outline.conditions[arm.condition].methods[arm.method].name);
}

std::string parameter_report(const Targets& targets, const Names& measures) {
  if (!measures.empty()) return pivot(targets.parameters, "parameter", measures, measures);
  return pivot(targets.parameters, "parameter",
               {"truth", "mean", "bias", "empirical_se", "model_se", "coverage", "ess_bulk_per_minute"},
               {"bias", "coverage"});
}

std::string arm_report(Rows rows, const Names& measures, bool picked) {
  const Targets targets(rows);
  std::string text = parameter_report(targets, measures);
  if (!measures.empty())
    return text + pivot(targets.metrics, "metric", measures, measures) +
           pivot(targets.fits, "", measures, measures);
  if (picked) text += pivot(targets.metrics, "metric", {"mean", "median"}, {"mean"});
  Names of_fits;
  for (const SummaryRow& row : targets.fits.empty() ? Rows() : targets.fits.front())
    of_fits.push_back(row.measure);
  return text + pivot(targets.fits, "", of_fits, {});
}

// A line for each arm, and a column for each metric and each measure of the fits, in as many tables as it
// takes.
std::string side_by_side(const Outline& outline, Rows rows, const Names& measures) {
  constexpr size_t kColumns = 6;
  const std::vector<Rows> lines = arms(rows);
  ByName<std::map<size_t, Measured>> columns;
  for (size_t line = 0; line < lines.size(); ++line) {
    const Targets targets(lines[line]);
    for (const auto* group : {&targets.metrics, &targets.fits}) {
      for (const Rows target : *group) {
        for (const SummaryRow& row : target) {
          if (measures.empty() ? row.measure == "median" : std::ranges::count(measures, row.measure) == 0)
            continue;
          const std::string kind = row.measure == "median" ? "median " : "";
          columns[row.target == "fit" ? row.measure : kind + row.target][line] = row.measured;
        }
      }
    }
  }
  Table labels{outline.factors, {}};
  labels.columns.emplace_back("method");
  for (const Rows line : lines) {
    const ConditionOutline& condition = outline.conditions[line.front().arm.condition];
    labels.rows.emplace_back(condition.levels.begin(), condition.levels.end())
        .emplace_back(condition.methods[line.front().arm.method].name);
  }
  std::string text;
  for (auto column = columns.begin(); column != columns.end();) {
    Table table = labels;
    for (size_t shown = 0; shown < kColumns && column != columns.end(); ++shown, ++column) {
      table.columns.push_back(column->first);
      for (size_t line = 0; line < lines.size(); ++line)
        table.rows[line].emplace_back(column->second.contains(line) ? with_error(column->second.at(line))
                                                                    : "-");
    }
    text += aligned(table, labels.columns.size()) + "\n";
  }
  return text;
}

constexpr const char* kNothingYet = "There are no fits to summarize yet.\n";

}  // namespace

std::string summary_report(const Outline& outline, const std::vector<SummaryRow>& rows, const Names& measures,
                           bool picked) {
  if (rows.empty()) return kNothingYet;
  std::string text;
  for (const Rows own : arms(rows)) {
    text += heading(outline, own.front().arm) + arm_report(own, measures, picked) + "\n";
    const auto is = [](const char* measure) {
      return [=](const SummaryRow& row) { return row.measure == measure; };
    };
    const auto converged = std::ranges::find_if(own, is("converged"));
    if (converged != own.end() && converged->measured.value == 0 && std::ranges::none_of(own, is("bias")))
      text +=
          "  No fit converged. If some finished, `ildsim summarize --use all` measures their estimates.\n\n";
  }
  return text + "Monte Carlo errors are in brackets. n is the number of replicates used.\n";
}

std::string margins_report(const Outline& outline, const std::vector<SummaryRow>& rows,
                           const Names& measures) {
  if (rows.empty()) return kNothingYet;
  std::string text;
  for (const Rows own : arms(rows)) {
    const std::string table = parameter_report(Targets(own), measures);
    if (!table.empty()) text += heading(outline, own.front().arm) + table + "\n";
  }
  return text + side_by_side(outline, rows, measures) +
         "Each value is a mean over conditions. Monte Carlo errors are in brackets.\n";
}

}  // namespace ildsim::cli
