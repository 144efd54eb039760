// ildsim run
#include <fmt/format.h>

#include "engine/analysis/precision.hpp"
#include "engine/cli/arguments.hpp"
#include "engine/cli/console.hpp"
#include "engine/cli/reports.hpp"
#include "engine/cli/resume.hpp"
#include "engine/cli/runner.hpp"
#include "engine/study/study_text.hpp"

namespace ildsim::cli {
namespace {

void report(const std::string& path, bool complete) {
  constexpr size_t kMostTables = 48;
  Results results = Results::open({path});
  const Outline& outline = results.header().outline;
  if (complete && outline.conditions.size() * outline.conditions.front().methods.size() <= kMostTables) {
    print(summary_report(outline,
                         ildsim::summarize(
                             outline, [&](const auto& visit) { results.for_each(visit); }, Use::kConverged),
                         {}) +
          "\n");
  }
  print(outcome_report(results, path));
  print(fmt::format("The results are in {}. For every measure: ildsim summarize {} --format csv\n", path,
                    shell_word(path)));
}

bool run_to_precision(Runner& runner, Study& study, const Precision& precision, const std::string& source) {
  if (runner.selection().shards > 1)
    throw InputError(
        R"(--shard: a study with "precision" needs each condition's results in one place; divide it with --only)");
  PrecisionRounds rounds(precision, study.outline, source);
  size_t round = 0;
  do {
    if (!runner.complete(study, fmt::format("{}, round {}", study.outline.name, ++round))) return false;
  } while (rounds.advance(runner.measure(study, Use::kConverged)));
  for (const std::string& warning : rounds.warnings()) warn(warning);
  return true;
}

}  // namespace

int run(const RunOptions& options, Families families) {
  return lead_ranks(options, families, [&](Runner& runner) -> int {
    Study study = read_study(read_study_text(options.study), options.study, families, options.replicates);
    runner.give_up(read_failures(options.failures, study.outline));
    const bool complete = study.precision ? run_to_precision(runner, study, *study.precision, options.study)
                                          : runner.complete(study, study.outline.name);
    if (complete) runner.close(study);
    report(runner.path(), complete);
    if (!complete) return runner.stopped_early();
    if (const std::string cause = runner.why_nothing_succeeded(study); !cause.empty())
      throw std::runtime_error(cause);
    return kDone;
  });
}

}  // namespace ildsim::cli
