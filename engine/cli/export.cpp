// ildsim export
#include <algorithm>

#include "engine/cli/console.hpp"
#include "engine/cli/reports.hpp"
#include "engine/core/lists.hpp"

namespace ildsim::cli {
namespace {

std::vector<std::string> columns_of(const std::string& table, std::vector<std::string> columns) {
  append(columns, {"replicate", "method", "status"});
  if (table == "fits") append(columns, {"message", "cpu_seconds", "wall_seconds"});
  if (table == "metrics") append(columns, {"metric", "value"});
  if (table == "draws") append(columns, {"parameter", ".chain", ".iteration", "value"});
  if (table == "estimates") {
    columns.emplace_back("parameter");
    for (const EstimateColumn& column : kEstimateColumns) columns.emplace_back(column.name);
  }
  return columns;
}

void add_draws(const std::vector<Estimate>& estimates, const Draws& draws, Row row, CsvOutput& csv) {
  const size_t shared = row.size();
  for (size_t k = 0; k < draws.parameters; ++k) {
    for (size_t chain = 0; chain < draws.chains; ++chain) {
      for (size_t i = 0; i < draws.iterations(); ++i) {
        row.resize(shared);
        append(row,
               {estimates[k].name, std::to_string(chain + 1), std::to_string(i + 1), draws.at(k, chain, i)});
        csv.add(row);
      }
    }
  }
}

}  // namespace

int export_table(const ExportOptions& options) {
  Results results = open_results(options.results);
  const Outline& outline = results.header().outline;
  if (options.table == "draws" && std::ranges::all_of(results.fits(), [&](const StoredFit& fit) {
        return results.draws(fit).values.empty();
      }))
    throw InputError(
        options.results +
        R"(: it holds no draws; a sampler keeps them with "store_draws": true, under a new method name or in a new results file)");
  CsvOutput csv("", columns_of(options.table, outline.factors));
  FitRecord fit;
  for (const StoredFit& stored : results.fits()) {
    results.load(stored, fit);
    const ConditionOutline& condition = outline.conditions[fit.condition];
    Row row(condition.levels.begin(), condition.levels.end());
    append(row, {std::to_string(fit.replicate), condition.methods[fit.method].name,
                 std::string(status_name(fit.status))});
    const size_t shared = row.size();
    if (options.table == "fits") {
      append(row, {fit.message, fit.cpu_seconds, fit.wall_seconds});
      csv.add(row);
    } else if (options.table == "metrics") {
      for (const NamedValue& metric : fit.metrics) {
        row.resize(shared);
        append(row, {metric.name, metric.value});
        csv.add(row);
      }
    } else if (options.table == "draws") {
      add_draws(fit.estimates, results.draws(stored), row, csv);
    } else {
      for (const Estimate& estimate : fit.estimates) {
        row.resize(shared);
        row.emplace_back(estimate.name);
        for (const EstimateColumn& column : kEstimateColumns) row.emplace_back(estimate.*column.field);
        csv.add(row);
      }
    }
  }
  csv.finish();
  return kDone;
}

}  // namespace ildsim::cli
