// ildsim export
#include "engine/cli/commands.hpp"
#include "engine/cli/console.hpp"
#include "engine/store/results.hpp"

namespace ildsim::cli {
namespace {

std::vector<std::string> columns_of(const std::string& table, std::vector<std::string> columns) {
  columns.insert(columns.end(), {"replicate", "method", "status"});
  if (table == "fits") columns.insert(columns.end(), {"message", "cpu_seconds", "wall_seconds"});
  if (table == "metrics") columns.insert(columns.end(), {"metric", "value"});
  if (table == "estimates") {
    columns.emplace_back("parameter");
    for (const EstimateColumn& column : kEstimateColumns) columns.emplace_back(column.name);
  }
  return columns;
}

}  // namespace

int export_table(const ExportOptions& options) {
  Results results = Results::open({options.results});
  const Outline& outline = results.header().outline;
  CsvOutput csv("", columns_of(options.table, outline.factors));
  results.for_each([&](const FitRecord& fit) {
    const ConditionOutline& condition = outline.conditions[fit.condition];
    Row row(condition.levels.begin(), condition.levels.end());
    row.insert(row.end(), {std::to_string(fit.replicate), condition.methods[fit.method].name,
                           std::string(status_name(fit.status))});
    const size_t shared = row.size();
    if (options.table == "fits") {
      row.insert(row.end(), {fit.message, fit.cpu_seconds, fit.wall_seconds});
      csv.add(row);
    } else if (options.table == "metrics") {
      for (const NamedValue& metric : fit.metrics) {
        row.resize(shared);
        row.insert(row.end(), {metric.name, metric.value});
        csv.add(row);
      }
    } else {
      for (const Estimate& estimate : fit.estimates) {
        row.resize(shared);
        row.emplace_back(estimate.name);
        for (const EstimateColumn& column : kEstimateColumns) row.emplace_back(estimate.*column.field);
        csv.add(row);
      }
    }
  });
  csv.finish();
  return kDone;
}

}  // namespace ildsim::cli
