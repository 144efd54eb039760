// ildsim summarize
#include <fmt/format.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "engine/analysis/estimates_csv.hpp"
#include "engine/analysis/margins.hpp"
#include "engine/cli/commands.hpp"
#include "engine/cli/console.hpp"
#include "engine/cli/reports.hpp"
#include "engine/core/text.hpp"

namespace ildsim::cli {
namespace {

void check_measures(const std::vector<SummaryRow>& rows, const std::vector<std::string>& wanted) {
  std::set<std::string> present;
  for (const SummaryRow& row : rows) present.insert(row.measure);
  for (const std::string& measure : wanted) {
    if (present.contains(measure)) continue;
    throw InputError(fmt::format("--measure {}: these results have no such measure; {}", measure,
                                 suggest(measure, std::vector(present.begin(), present.end()))));
  }
}

std::string stem(const std::string& target) { return target.substr(0, target.find('[')); }

void keep_targets(std::vector<SummaryRow>& rows, const std::vector<std::string>& wanted) {
  if (wanted.empty()) return;
  std::set<std::string> present;
  for (const SummaryRow& row : rows) present.insert({row.target, stem(row.target)});
  for (const std::string& target : wanted) {
    if (present.contains(target)) continue;
    throw InputError(fmt::format("--target {}: these results have no such parameter or metric; {}", target,
                                 suggest(target, std::vector(present.begin(), present.end()))));
  }
  std::erase_if(rows, [&](const SummaryRow& row) {
    return std::ranges::count(wanted, row.target) + std::ranges::count(wanted, stem(row.target)) == 0;
  });
}

// Methods are always kept apart, so `method` keeps no factor.
std::vector<size_t> kept_factors(const Outline& outline, const std::vector<std::string>& by) {
  std::vector<std::string> names = outline.factors;
  names.emplace_back("method");
  std::vector<size_t> kept;
  for (const std::string& name : by) {
    const auto factor = static_cast<size_t>(std::ranges::find(names, name) - names.begin());
    if (factor == names.size())
      throw InputError(fmt::format("--by {}: the design has no such factor; {}", name, suggest(name, names)));
    if (name != "method" && std::ranges::count(kept, factor) == 0) kept.push_back(factor);
  }
  return kept;
}

Table long_table(const Outline& outline, const std::vector<SummaryRow>& rows,
                 const std::vector<std::string>& measures) {
  Table table{outline.factors, {}};
  table.columns.insert(table.columns.end(), {"method", "target", "measure", "value", "mcse", "n"});
  for (const auto& [arm, target, measure, measured] : rows) {
    if (!measures.empty() && std::count(measures.begin(), measures.end(), measure) == 0) continue;
    const ConditionOutline& condition = outline.conditions[arm.condition];
    Row& row = table.rows.emplace_back(condition.levels.begin(), condition.levels.end());
    row.insert(row.end(), {condition.methods[arm.method].name, target, measure, measured.value, measured.mcse,
                           measured.n});
  }
  return table;
}

// A list of objects, one to a line. A factor's level is a number if it reads as one.
std::string as_json(const Table& table, size_t factors) {
  std::vector<std::string> lines;
  for (const Row& row : table.rows) {
    Json object;
    for (size_t c = 0; c < row.size(); ++c) {
      Json& value = object[table.columns[c]];
      std::visit([&](const auto& cell) { value = cell; }, row[c]);
      const Json number =
          c < factors ? Json::parse(value.get<std::string>(), nullptr, /*allow_exceptions=*/false) : Json();
      if (number.is_number()) value = number;
    }
    object["n"] = object["n"].get<uint64_t>();
    lines.push_back(object.dump());
  }
  return fmt::format("[\n{}\n]\n", fmt::join(lines, ",\n"));
}

void show(const SummarizeOptions& options, const Outline& design, const FitSource& source) {
  const Use use =
      options.use == "all" ? Use::kAll : (options.use == "common" ? Use::kCommon : Use::kConverged);
  const std::vector<size_t> kept = kept_factors(design, options.by);
  Margins shown{design, ildsim::summarize(design, source, use)};
  keep_targets(shown.rows, options.targets);
  check_measures(shown.rows, options.measures);
  if (!options.by.empty()) shown = average_over_others(design, shown.rows, kept);
  const auto& [outline, rows] = shown;
  if (options.format == "table") {
    return print(options.by.empty()
                     ? summary_report(outline, rows, options.measures, !options.targets.empty())
                     : margins_report(outline, rows, options.measures));
  }
  const Table table = long_table(outline, rows, options.measures);
  if (options.format == "json") return print(as_json(table, outline.factors.size()));
  CsvOutput csv("", table.columns);
  for (const Row& row : table.rows) csv.add(row);
  csv.finish();
}

}  // namespace

int summarize(const SummarizeOptions& options) {
  if (looks_like_results(options.input)) {
    if (!options.factors.empty()) throw InputError("--factor is for a CSV; a results file knows its factors");
    Results results = open_results(options.input);
    show(options, results.header().outline, [&](const auto& visit) { results.for_each(visit); });
    if (options.format == "table") print("\n" + outcome_report(results, options.input));
    return kDone;
  }
  const EstimatesTable table = read_estimates(read_text_file(options.input), options.input, options.factors);
  for (const std::string& warning : table.warnings) warn(warning);
  show(options, table.outline,
       [&](const auto& visit) { std::for_each(table.fits.begin(), table.fits.end(), visit); });
  return kDone;
}

}  // namespace ildsim::cli
