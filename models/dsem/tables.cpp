#include "models/dsem/tables.hpp"

#include "models/multilevel/tables.hpp"

namespace ildsim::dsem {
namespace {

Table smoothed_variables(const Problem& problem, const Dataset& data,
                         std::span<const multilevel::Snapshot> snapshots, FitContext& context) {
  multilevel::Model model = problem.compiled.model;
  const StateLayout layout(problem.compiled.dynamics, true);
  model.system = state_space(model.graph, problem.compiled.dynamics, layout, model.step_covariates);
  std::vector<multilevel::NamedState> states;
  const std::vector<Line>& lines = problem.equations.within.lines;
  for (size_t v = 0; v < lines.size(); ++v) {
    if (layout.depth(v) > 0) states.push_back({lines[v].left, layout.at(v, 0)});
  }
  const auto step_of = [&](size_t person, size_t row) {
    return problem.grid.persons[person].step_of_row[row];
  };
  return state_table(model, problem.panel, data, states, step_of, snapshots, context);
}

}  // namespace

std::map<std::string, Table> make_tables(const Problem& problem, const Dataset& data,
                                         std::span<const multilevel::Snapshot> snapshots, double coverage,
                                         FitContext& context) {
  const multilevel::Model& model = problem.compiled.model;
  std::map<std::string, Table> tables;
  if (context.tables.contains("persons"))
    tables["persons"] = person_table(model, problem.panel, data, snapshots, coverage);
  if (context.tables.contains("times"))
    tables["times"] = time_table(model, problem.panel, problem.grid.time_points, snapshots, coverage);
  if (context.tables.contains("states"))
    tables["states"] = smoothed_variables(problem, data, snapshots, context);
  return tables;
}

}  // namespace ildsim::dsem
