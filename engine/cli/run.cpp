// ildsim run
#include <fmt/format.h>
#include <unistd.h>

#include <chrono>
#include <filesystem>

#include "engine/cli/arguments.hpp"
#include "engine/cli/commands.hpp"
#include "engine/cli/console.hpp"
#include "engine/cli/progress.hpp"
#include "engine/cli/reports.hpp"
#include "engine/cli/resume.hpp"
#include "engine/cli/version.hpp"
#include "engine/core/text.hpp"
#include "engine/schedule/signals.hpp"
#include "engine/schedule/worker.hpp"
#include "engine/store/journal.hpp"
#include "engine/store/parts.hpp"
#include "engine/study/study_text.hpp"
#include "engine/table/format.hpp"

namespace ildsim::cli {
namespace {

std::string results_path(const RunOptions& options, const Selection& selection) {
  if (!options.output.empty()) return options.output;
  const std::string shard =
      selection.shards > 1 ? fmt::format(".shard-{}-of-{}", selection.shard, selection.shards) : "";
  return std::filesystem::path(options.study).stem().string() + shard + ".h5";
}

Run describe_run(const RunOptions& options, const Layout& layout) {
  const auto now = std::chrono::system_clock::now().time_since_epoch().count();
  const uint64_t id = stable_hash(fmt::format("{} {} {}", layout.hosts.front(), getpid(), now));
  return {fmt::format("{:016x}", id),
          UINT32_MAX,
          kVersion,
          kCommit,
          kCompiler,
          instruction_set(),
          options.command_line,
          layout.hosts,
          static_cast<uint32_t>(layout.threads.size()),
          layout.total_threads(),
          utc_now(),
          utc_now()};
}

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
  print(fmt::format("The results are in {0}. For every measure: ildsim summarize {0} --format csv\n", path));
}

int lead(const RunOptions& options, Families families, World& world, double started) {
  Coordinator coordinator(world, options.threads);
  const double deadline = started + parse_duration("--max-time", options.max_time);
  const double fit_seconds = parse_duration("--max-fit-time", options.max_fit_time);
  Selection selection{options.only, options.methods};
  if (!options.shard.empty()) std::tie(selection.shard, selection.shards) = parse_shard(options.shard);
  const Run run = describe_run(options, coordinator.layout());
  const std::string text = read_study_text(options.study);
  const Study study = read_study(text, options.study, families, options.replicates);
  Header header{study.outline, text, {run}};
  Backlog backlog(header.outline, selection);
  std::vector<FitRecord> failures = read_failures(options.failures, study.outline);
  const std::string path = results_path(options, selection);
  const Claim claim(path, note);
  resume(claim, options.retry_failed, header, backlog);
  if (backlog.fits_left() == 0 && std::filesystem::exists(path) && list_parts(path).empty()) {
    note(fmt::format("{}: there is nothing left to do", study.outline.name));
    report(path, true);
    return kDone;
  }

  Journal journal(claim, header);
  std::erase_if(failures, [&](const FitRecord& fit) {
    return !backlog.mark_done({fit.condition, fit.method}, fit.replicate);
  });
  journal.add(std::move(failures));
  note(fmt::format(
      "{}: {} to do{}, with {} ({})", study.outline.name, counted(backlog.fits_left(), "fit"),
      backlog.fits_left() < backlog.fits_selected() ? fmt::format(" of {}", backlog.fits_selected()) : "",
      coordinator.layout().description(), run.instruction_set));
  for (const std::string& warning : study.warnings) warn(warning);
  for (const std::string& warning : coordinator.layout().warnings) warn(warning);
  Progress progress;
  {
    ProgressDisplay display;
    const RunHooks hooks{[&](std::vector<FitRecord>&& fits) { journal.add(std::move(fits)); },
                         [&](const Progress& now) { display.show(now); }, [&] { journal.hurry(); }};
    progress = coordinator.run(study, {0, options.study, text, options.replicates, fit_seconds}, backlog,
                               deadline, hooks);
  }
  const bool complete = progress.fits_done == progress.fits_total;
  complete ? journal.finish() : journal.pause();
  note(fmt::format("{} in {}", counted(progress.fits_done, "fit"), duration_text(progress.seconds)));
  report(path, complete);
  if (!complete && progress.fits_done == 0 && wall_seconds() > deadline)
    warn("no fit ended within --max-time, and one that is stopped starts afresh; allow more time");
  if (!complete) note("stopped early; run the same command again to continue");
  return complete ? kDone : kStoppedEarly;
}

}  // namespace

int run(const RunOptions& options, Families families) {
  const double started = wall_seconds();
  World world;
  catch_stop_signals();
  catch_crashes();
  // Errors are printed while the world still stands: a launcher may kill what is left once a rank has ended.
  if (world.rank() == 0) return reporting_errors([&] { return lead(options, families, world, started); });
  const int status = reporting_errors([&] {
    serve(world, families);
    return kDone;
  });
  if (status != kDone) world.abort(status);
  return kDone;
}

}  // namespace ildsim::cli
