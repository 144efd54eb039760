// ildsim status
#include <fmt/format.h>

#include "engine/cli/console.hpp"
#include "engine/cli/reports.hpp"
#include "engine/core/lists.hpp"
#include "engine/core/text.hpp"
#include "engine/table/format.hpp"

namespace ildsim::cli {

int status(const std::string& path, Families families) {
  const Results results = open_results(path, families);
  const Outline& outline = results.header().outline;
  Table table{arm_columns(outline), {}};
  append(table.columns, {"done", "not_converged", "failed", "left"});
  const auto tallies = tally_arms(results);
  for (uint32_t c = 0; c < tallies.size(); ++c) {
    for (uint32_t m = 0; m < tallies[c].size(); ++m) {
      const Tally& tally = tallies[c][m];
      const auto [converged, not_converged, failed, timed_out] = tally.by_status;
      if (tally.done() + tally.left == 0) continue;
      Row row = arm_cells(outline, {c, m});
      for (const uint64_t count : {tally.done(), not_converged, failed + timed_out, tally.left})
        row.emplace_back(std::to_string(count));
      table.rows.push_back(std::move(row));
    }
  }
  const Run& run = results.header().runs.back();
  print(fmt::format("{}\n{}Run {} started {} with {} and last saved {}.\n",
                    aligned(table, outline.factors.size() + 1), outcome_report(results, path), run.number,
                    run.started, counted(run.threads, "thread"), run.updated));
  return kDone;
}

}  // namespace ildsim::cli
