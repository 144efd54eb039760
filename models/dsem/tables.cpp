#include "models/dsem/tables.hpp"

#include "models/multilevel/tables.hpp"

namespace ildsim::dsem {
namespace {

using multilevel::kPersons;
using multilevel::kTimes;

// The panel has the longest person first. This gives the data's order back.
template <class T>
std::vector<T> in_data_order(const multilevel::Panel& panel, std::vector<T> list) {
  std::vector<T> result(list.size());
  for (size_t i = 0; i < list.size(); ++i) result[panel.persons[i].source] = std::move(list[i]);
  return result;
}

Table unit_table(const std::string& key, const std::vector<Cell>& labels,
                 const std::vector<std::vector<Estimate>>& units) {
  Table table{{key, "parameter", "estimate", "se", "lower", "upper"}, {}};
  for (size_t unit = 0; unit < units.size(); ++unit) {
    for (const Estimate& e : units[unit])
      table.rows.push_back({labels[unit], e.name, e.value, e.se, e.lower, e.upper});
  }
  return table;
}

Table state_table(const Problem& problem, const Dataset& data,
                  std::span<const multilevel::Snapshot> snapshots, FitContext& context) {
  multilevel::Model model = problem.compiled.model;
  const StateLayout layout(problem.compiled.dynamics, true);
  model.system = state_space(model.graph, problem.compiled.dynamics, layout, model.step_covariates);
  const auto estimates =
      in_data_order(problem.panel, state_estimates(model, problem.panel, snapshots, context));

  Table table{{"id", "time"}, {}};
  std::vector<Eigen::Index> states;
  const std::vector<Line>& lines = problem.equations.within.lines;
  for (size_t v = 0; v < lines.size(); ++v) {
    if (layout.depth(v) == 0) continue;
    states.push_back(static_cast<Eigen::Index>(layout.at(v, 0)));
    table.columns.push_back(lines[v].left);
  }
  for (size_t k = 0; k < states.size(); ++k) table.columns.push_back(table.columns[2 + k] + "_se");
  for (size_t i = 0; i < data.persons.size(); ++i) {
    const Person& person = data.persons[i];
    for (size_t t = 0; t < person.occasions(); ++t) {
      const auto step = static_cast<Eigen::Index>(problem.grid.persons[i].step_of_row[t]);
      Row& row = table.rows.emplace_back(Row{person.id, person.time_cell(t)});
      for (const Eigen::Index state : states) row.emplace_back(estimates[i].means(step, state));
      for (const Eigen::Index state : states) row.emplace_back(estimates[i].sds(step, state));
    }
  }
  return table;
}

}  // namespace

std::map<std::string, Table> make_tables(const Problem& problem, const Dataset& data,
                                         std::span<const multilevel::Snapshot> snapshots, double coverage,
                                         FitContext& context) {
  const auto estimates = [&](size_t level) {
    return unit_estimates(problem.compiled.model, problem.panel, level, snapshots, coverage);
  };
  std::map<std::string, Table> tables;
  if (context.tables.contains("persons")) {
    std::vector<Cell> ids;
    for (const Person& person : data.persons) ids.emplace_back(person.id);
    tables["persons"] = unit_table("id", ids, in_data_order(problem.panel, estimates(kPersons)));
  }
  if (context.tables.contains("times")) {
    const std::vector<double>& times = problem.grid.time_points;
    tables["times"] = unit_table("time", {times.begin(), times.end()}, estimates(kTimes));
  }
  if (context.tables.contains("states")) tables["states"] = state_table(problem, data, snapshots, context);
  return tables;
}

}  // namespace ildsim::dsem
