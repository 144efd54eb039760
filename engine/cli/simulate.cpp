// ildsim simulate
#include "engine/cli/arguments.hpp"
#include "engine/cli/commands.hpp"
#include "engine/cli/console.hpp"
#include "engine/core/text.hpp"
#include "engine/study/job.hpp"

namespace ildsim::cli {

int simulate(const OneJobOptions& options, Families families) {
  const Study study = read_study(read_text_file(options.input), options.input, families);
  if (!options.output.empty()) check_output(options.output, {options.input});
  const Dataset data =
      ildsim::simulate(study.conditions[pick_condition(study.outline, options.only)], options.replicate).data;

  std::vector<std::string> columns = {"id", "time"};
  columns.insert(columns.end(), data.variables.items.begin(), data.variables.items.end());
  std::vector<size_t> covariates;  // one named "time" is that column
  for (size_t c = 0; c < data.variables.covariates.size(); ++c) {
    if (data.variables.covariates[c] == "time") continue;
    covariates.push_back(c);
    columns.push_back(data.variables.covariates[c]);
  }
  CsvOutput csv(options.output, columns);
  for (const Person& person : data.persons) {
    for (size_t t = 0; t < person.occasions(); ++t) {
      Row row{person.id, person.times[t]};
      row.insert(row.end(), person.items_at(t).begin(), person.items_at(t).end());
      for (const size_t c : covariates) row.emplace_back(person.covariates_at(t)[c]);
      csv.add(row);
    }
  }
  csv.finish();
  return kDone;
}

}  // namespace ildsim::cli
