// ildsim run, and the ranks of `run` and `solve`
#include <fmt/format.h>

#include <filesystem>

#include "engine/cli/console.hpp"
#include "engine/cli/progress.hpp"
#include "engine/cli/reports.hpp"
#include "engine/core/text.hpp"
#include "engine/execution/worker.hpp"
#include "engine/services/services.hpp"
#include "engine/services/version.hpp"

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

// A launcher's wrapper may give each rank a folder of its own, and the same command.
Assignment assignment_of(const RunOptions& options) {
  namespace fs = std::filesystem;
  std::error_code ignored;
  const auto whole = [&](const fs::path& path) {
    return fs::weakly_canonical(fs::absolute(path, ignored), ignored).string();
  };
  const bool is_seen = fs::is_regular_file(options.study, ignored);
  return {options.task, is_seen ? whole(options.study) + "\n" + whole("." / fs::path(options.output)) : "",
          options.no_mpi, warn};
}

}  // namespace

int lead_ranks(const RunOptions& options, Families families, const std::function<int(Runner&)>& lead,
               AfterCrash after_crash) {
  const double started = wall_seconds();
  World world(assignment_of(options));
  if (world.rank() == 0 && world.strangers().in_all > 0) {
    note(
        fmt::format("the launcher's ranks have different commands or folders; this one has {} of them, and "
                    "other runs have {}",
                    world.size(), world.strangers().in_all));
  }
  catch_stop_signals();
  catch_crashes(after_crash);
  // Errors are printed while the world still stands: a launcher may kill what is left once a rank has ended.
  if (world.rank() == 0) {
    return reporting_errors([&] {
      std::optional<ProgressDisplay> display;
      Messages messages = to_console();
      messages.progress = [&](const Progress* now) {
        if (now == nullptr) return display.reset();
        (display ? *display : display.emplace()).show(*now);
      };
      Runner runner(options, world, started, families, messages);
      return lead(runner);
    });
  }
  const int status = reporting_errors([&] {
    serve(world, families, instruction_set());
    return kDone;
  });
  if (status != kDone) world.abort(status);
  return kDone;
}

int run(const RunOptions& options, Families families) {
  return lead_ranks(options, families, [&](Runner& runner) -> int {
    const RunResult result = run_study(options, families, runner);
    report(runner.path(), result.complete);
    if (!result.failure.empty()) throw std::runtime_error(result.failure);
    return result.complete ? kDone : runner.stopped_early();
  });
}

}  // namespace ildsim::cli
